"""Exact derivatives of formulas. A derivative is a formula too, so it has derivatives of its own."""

from collections.abc import Collection
from functools import lru_cache

from stochipm.expressions.formula import ONE, ZERO, Formula, call, fold, parts_of, substitute, written
from stochipm.expressions.functions import COMPARISONS

STEPS = (*COMPARISONS, "sign", "not", "and", "or")  # flat, but for a jump


def _by_differences(function: str) -> str:
    """scipy has no derivative of these in their first argument. Five points give about ten digits."""
    near, far = (f"({function}(x * (1 + {step}), y) - {function}(x * (1 - {step}), y))" for step in (1e-3, 2e-3))
    return f"(8 * {near} - {far}) / (0.012 * x)"


# The derivative of f(x) or f(x, y) in each of its arguments.
PARTIALS = {
    "*": ("y", "x"),
    "/": ("1 / y", "-(x / y) / y"),
    "^": ("y * x^(y - 1)", "ifelse(x == 0, 0, x^y * log(x))"),
    "square": ("2 * x",),
    "exp": ("exp(x)",),
    "log": ("1 / x",),
    "sqrt": ("0.5 / sqrt(x)",),
    "abs": ("sign(x)",),
    "logistic": ("logistic(x) * logistic(-x)",),
    "pnorm": ("exp(-x^2 / 2) / sqrt(2 * pi)",),
    "softplus": ("logistic(x)",),
    "lgamma": ("digamma(x)",),
    "digamma": ("trigamma(x)",),
    "pgamma": (_by_differences("pgamma"), "exp((x - 1) * log(y) - y - lgamma(x))"),
    "pt": (
        _by_differences("pt"),
        "exp(lgamma((x + 1) / 2) - lgamma(x / 2) - (x + 1) / 2 * log(1 + y^2 / x)) / sqrt(pi * x)",
    ),
}
LINEAR = ("+", "-", "negative", "in_each_cell", "sum_of_cells")


@lru_cache(maxsize=4096)
def derivative(formula: Formula, name: str) -> Formula:
    def chain(part: Formula, slopes: list[Formula]) -> Formula:
        if name not in part.names:
            return ZERO
        return _chain_rule(part, slopes)

    return fold(formula, chain, {}, lambda part: name not in part.names)


def _chain_rule(part: Formula, slopes: list[Formula]) -> Formula:
    function, arguments = part.function, part.arguments
    if function == "variable":
        return ONE
    if function in STEPS or function == "largest_cell":  # that only rescales a ratio, which it leaves as it is
        return ZERO
    if function in LINEAR:
        return call(function, *slopes)
    if function == "ifelse":
        return call("ifelse", arguments[0], slopes[1], slopes[2])
    if function in ("min", "max"):
        return call("ifelse", call("<=" if function == "min" else ">=", *arguments), *slopes)
    if function == "fill":
        return call("fill", slopes[0], ZERO)
    total, named = ZERO, dict(zip("xy", arguments, strict=False))
    for partial, slope in zip(PARTIALS[function], slopes, strict=True):
        if slope is not ZERO:
            term = written(partial, **named) * slope
            if function in ("sqrt", "^"):  # infinitely steep at 0, which is no matter where nothing moves
                term = written("ifelse(slope == 0 and x == 0, 0, term)", slope=slope, term=term, x=arguments[0])
            total = total + term
    return total


def _without_a_kink(part: Formula, arguments: list[Formula]) -> Formula:
    """Replace a switch between branches that meet, which is no jump, by a continuous formula in the same names."""
    if not arguments:
        return part
    first, last = arguments[0], arguments[-1]
    if part.function == "ifelse" and first.function in ("<", "<=", ">", ">="):
        for side, other in (first.arguments, first.arguments[::-1]):
            if side.names and substitute(arguments[1], {side: other}) is substitute(last, {side: other}):
                return call("max", side, other, *arguments[1:])
    if part.function == "*" and first.function == "sign":  # a root that keeps its sign
        is_power = last.function == "^" and last.arguments[1].function == "number" and last.arguments[1].value > 0
        if (last.arguments[0] if is_power else last) is call("abs", *first.arguments):
            return last
    return call(part.function, *arguments)


def names_in_steps(formula: Formula, beside: Collection[str]) -> frozenset[str]:
    """Return the names that decide where a formula jumps as any of those in `beside` changes."""
    found: frozenset[str] = frozenset()
    for part in parts_of(fold(formula, _without_a_kink, {})):
        switch = part.arguments[0] if part.function == "ifelse" else part
        if (part.function in STEPS or part.function == "ifelse") and switch.depends_on(beside):
            found |= switch.names
    return found
