"""A format 2 life cycle as one big matrix: slow, obvious, and written from docs/life-cycles.md alone.

Any value may carry a tiny imaginary part, so tests can take exact derivatives by complex step.
"""

import ast
from functools import reduce

import numpy as np
from scipy import special


def stepped(function, slope):
    """Extend a real function to a complex step, for which first order is exact."""
    return lambda x: function(x.real) + 1j * x.imag * slope(x.real) if np.iscomplexobj(x) else function(x)


def on_real_parts(test):
    return lambda *args: 1.0 * test(*map(np.real, args))


def power(x, y):
    # Complex arithmetic would find a root of a negative number, where the model has none.
    return np.where((np.real(x) < 0) & (np.real(y) % 1 != 0), np.nan, np.power(x, y))


log = stepped(np.log, lambda x: 1 / x)
lgamma = stepped(special.gammaln, special.digamma)
pnorm = stepped(special.ndtr, lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi))
FUNCTIONS = {
    "exp": np.exp,
    "log": log,
    "sqrt": lambda x: power(x, 0.5),
    "abs": lambda x: x * np.sign(np.real(x)),
    "sign": on_real_parts(np.sign),
    "min": lambda *args: reduce(lambda x, y: np.where(np.real(x) <= np.real(y), x, y), args),
    "max": lambda *args: reduce(lambda x, y: np.where(np.real(x) >= np.real(y), x, y), args),
    "logistic": stepped(special.expit, lambda x: special.expit(x) * special.expit(-x)),
    "pnorm": pnorm,
    "ifelse": lambda test, yes, no: np.where(np.real(test) != 0, yes, no),
}
TESTS = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal, ast.Eq: np.equal}
TESTS |= {ast.NotEq: np.not_equal, ast.And: np.logical_and, ast.Or: np.logical_or, ast.Not: np.logical_not}
OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: power}
OPERATORS |= {ast.USub: np.negative, ast.UAdd: np.positive} | {op: on_real_parts(test) for op, test in TESTS.items()}


def parse(expression):
    return ast.parse(str(expression).strip().replace("^", "**"), mode="eval").body


@np.errstate(all="ignore")  # the unused side of an ifelse may be undefined
def evaluate(node, look_up):
    match node:
        case ast.Constant(number):
            return float(number)
        case ast.Name() | ast.Attribute():
            return look_up(ast.unparse(node))
        case ast.Call(function, args):
            return FUNCTIONS[function.id](*(evaluate(arg, look_up) for arg in args))
        case ast.UnaryOp(op, operand):
            return OPERATORS[type(op)](evaluate(operand, look_up))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
            return OPERATORS[type(op)](evaluate(left, look_up), evaluate(right, look_up))
        case ast.BoolOp(op, operands):
            return reduce(OPERATORS[type(op)], (evaluate(operand, look_up) for operand in operands))
    raise ValueError(f"cannot evaluate {ast.unparse(node)}")


def gamma_pdf(x, shape, rate):
    return np.exp(shape * log(rate * x) - rate * x - lgamma(shape)) / x


def gamma_cdf(x, shape, rate):
    # The power series, as SciPy's function takes no complex shape. Its terms peak near rate * x.
    powers = shape + np.arange(100 + 2 * np.max(np.real(rate * x)))[:, None]
    return np.exp(powers * log(rate * x) - rate * x - lgamma(powers + 1)).sum(axis=0)


def t_pdf(x, location, scale, df):
    height = np.exp(lgamma((df + 1) / 2) - lgamma(df / 2)) / np.sqrt(np.pi * df) / scale
    return height * (1 + ((x - location) / scale) ** 2 / df) ** (-(df + 1) / 2)


def t_cdf(x, location, scale, df):
    # Quadrature from the centre, as SciPy's function takes no complex df.
    nodes, weights = special.roots_sh_legendre(200)
    return 0.5 + (x - location) * (weights @ t_pdf(location + (x - location) * nodes[:, None], location, scale, df))


def normal_pdf(x, mean, sd):
    return np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def uniform_cdf(x, low, high):
    return FUNCTIONS["min"](1.0, FUNCTIONS["max"](0.0, (x - low) / (high - low)))


def above_zero(*functions):
    return [lambda x, *args, f=f: np.where(x > 0, f(np.where(x > 0, x, 1.0), *args), 0) for f in functions]


DISTRIBUTIONS = {  # the density and the distribution function
    "normal": (normal_pdf, lambda x, mean, sd: pnorm((x - mean) / sd)),
    "lognormal": above_zero(lambda x, m, s: normal_pdf(log(x), m, s) / x, lambda x, m, s: pnorm((log(x) - m) / s)),
    "gamma": above_zero(gamma_pdf, gamma_cdf),
    "t": (t_pdf, t_cdf),
    "exponential": above_zero(lambda x, rate: rate * np.exp(-rate * x), lambda x, rate: 1 - np.exp(-rate * x)),
    "uniform": (lambda x, low, high: ((np.real(low) < x) & (x < np.real(high))) / (high - low), uniform_cdf),
}


def midpoints(limits, cells):
    return limits["lower"] + (np.arange(cells) + 0.5) * (limits["upper"] - limits["lower"]) / cells


def normalised(cells):
    total = cells.sum(axis=0)
    return cells / np.where(total == 0, 1, total)


class DenseLifeCycle:
    """States are the stages in the file's order, each flattened from [age, quality, size]. Matrices are [to, from].

    `values` holds this year's parameters, covariates and totals. `nudge` is (a rate's name, an array over all states),
    and is added to that rate wherever it is used.
    """

    def __init__(self, content, mesh, quality_nodes):
        self.content = content
        nodes, weights = np.polynomial.hermite_e.hermegauss(quality_nodes)
        self.quality_weights = weights / weights.sum()
        self.states, self.slices, self.shapes, self.variables = 0, {}, {}, {}
        for name, stage in content["stages"].items():
            axes = {}
            if "max_age" in stage:
                axes["age"] = np.arange(stage["max_age"] + 1.0)
            if "quality_sd" in stage:
                axes["quality"] = stage["quality_sd"] * nodes
            if "quality" in stage:
                axes["quality"] = midpoints(stage["quality"], quality_nodes)
            if "size" in stage:
                axes["size"] = midpoints(stage["size"], mesh)
            grids = np.meshgrid(*axes.values(), indexing="ij")
            self.variables[name] = {axis: grid.ravel() for axis, grid in zip(axes, grids, strict=True)}
            self.shapes[name] = [len(axes.get(axis, [0])) for axis in ("age", "quality", "size")]
            self.slices[name] = slice(self.states, self.states + int(np.prod(self.shapes[name])))
            self.states = self.slices[name].stop

    def rate(self, name, stage, values, nudge=None):
        return self._over_stage(name, stage, values.__getitem__, nudge)

    def totals(self, values, population, nudge=None):
        totals = self.content.get("totals", {})

        def given(name):
            if name not in totals:
                return values[name]
            weights = totals[name].items()
            return sum(
                self._over_stage(w, stage, given, nudge) @ population[self.slices[stage]] for stage, w in weights
            )

        return {name: given(name) for name in totals}

    def transition(self, name, values, nudge=None):
        move = self.content["transitions"][name]
        source, target = self.content["stages"][move["from"]], self.content["stages"][move["to"]]
        look_up = self._names(move["from"], values.__getitem__, nudge)
        number = self._over_stage(move.get("rate", move.get("births")), move["from"], values.__getitem__, nudge)
        age, quality, size = np.unravel_index(np.arange(len(number)), self.shapes[move["from"]])
        ages, qualities, sizes = self.shapes[move["to"]]

        # Each axis of the target gets a table [its next value, the parent's state].
        next_age = age + 1 if "rate" in move and "max_age" in source and "max_age" in target else 0 * age
        if target.get("last_age") == "stays":
            next_age = np.minimum(next_age, ages - 1)
        to_age = np.arange(ages)[:, None] == next_age  # past the last class, nothing matches

        def along(axis, cells, now):
            if axis in move:
                return self._cells(parse(move[axis]), axis, target[axis], cells, look_up)
            return np.eye(cells)[:, now] if cells > 1 else np.ones((1, 1))

        if "quality_sd" in target and ("births" in move or "quality_sd" not in source):
            to_quality = self.quality_weights[:, None]
        else:
            to_quality = along("quality", qualities, quality)
        block = to_age[:, None, None, :] * to_quality[:, None, :] * along("size", sizes, size) * number

        matrix = np.zeros((self.states, self.states), block.dtype)
        matrix[self.slices[move["to"]], self.slices[move["from"]]] = block.reshape(-1, len(number))
        return matrix

    def parts(self, values, nudge=None):
        parts = {key: np.zeros((self.states, self.states)) for key in ("rate", "births")}
        for name, move in self.content["transitions"].items():
            key = "rate" if "rate" in move else "births"
            parts[key] = parts[key] + self.transition(name, values, nudge)
        return parts["rate"], parts["births"]

    def kernel(self, values, nudge=None):
        return sum(self.parts(values, nudge))

    def _names(self, stage, given, nudge):
        """Make the function that gives a name's value in this stage."""
        known, rates = {"pi": np.pi, **self.variables[stage]}, self.content.get("rates", {})

        def look_up(name):
            if name not in rates:
                return known[name] if name in known else 1.0 * given(name)
            value = evaluate(parse(rates[name]), look_up)
            return value + nudge[1][self.slices[stage]] if nudge and nudge[0] == name else value

        return look_up

    def _over_stage(self, expression, stage, given, nudge):
        return evaluate(parse(expression), self._names(stage, given, nudge)) * np.ones(np.prod(self.shapes[stage]))

    def _cells(self, call, axis, limits, count, look_up):
        """Give the chance of each cell [cell, parent], with one column if the parent does not matter."""
        eviction = self.content.get("eviction", "corrected")
        span, x = limits["upper"] - limits["lower"], midpoints(limits, count)[:, None]
        first, last = np.eye(count)[:, :1], np.eye(count)[:, -1:]

        def free_form(points):
            density = evaluate(call.args[0], lambda name: points if name == f"{axis}_next" else look_up(name))
            return density * np.full_like(points, span / count)

        if call.func.id == "density":
            cells = free_form(x)
            if eviction == "ends":
                for end, outside in ((first, free_form(x - span)), (last, free_form(x + span))):
                    cells = cells + end * np.where(np.isfinite(outside) & (outside.real > 0), outside, 0).sum(axis=0)
            return cells if eviction == "ignored" else normalised(cells)

        pdf, cdf = DISTRIBUTIONS[call.func.id]
        args = [evaluate(arg, look_up) for arg in call.args]
        cells = pdf(x, *args) * span / count
        if eviction == "ends":
            below, within = cdf(limits["lower"], *args), cdf(limits["upper"], *args)
            return normalised(cells) * (within - below) + first * below + last * (1 - within)
        return cells if eviction == "ignored" else normalised(cells)
