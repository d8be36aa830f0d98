"""PADRINO's formulas evaluated plainly on the whole grid, with none of the importer. Only tests may eval them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats


def read_tables(folder):
    return {path.stem: pd.read_csv(path, sep="\t", dtype=str).fillna("") for path in Path(folder).glob("*.txt")}


class Names(dict):
    def __init__(self, formulas, **known):
        super().__init__(known)
        self.formulas = formulas

    def __missing__(self, name):
        self[name] = self.evaluate(self.formulas[name])
        return self[name]

    def evaluate(self, text):
        with np.errstate(all="ignore"):
            return eval(text.strip(), {}, self)


def python(text, levels):
    def word(match):
        return "_".join(levels.get(piece, piece) for piece in match[0].replace(".", "_dot_").split("_"))

    return re.sub(r"(?<![\w.])[A-Za-z][\w.]*", word, text).replace("^", "**")


def matrix(tables, ipm_id, parameter_set="", **drawn):
    """[to, from]"""
    own = {name: table[table["ipm_id"] == ipm_id] for name, table in tables.items()}
    levels = dict(zip(own["ParSetIndices"]["vr_expr_name"], parameter_set.split("_"), strict=False))
    cells = {row.expression[2:]: int(row.n_bins) for row in own["StateVectors"].itertuples()}
    (domain,) = own["ContinuousDomains"].itertuples()
    state, lower, upper = domain.state_variable, float(domain.lower), float(domain.upper)
    count, eviction = cells[state], own["Metadata"]["evict_type"].item()
    width = (upper - lower) / count
    nodes = lower + width * (np.arange(count) + 0.5)

    def density(make, arguments):
        def at(*given, first_arg=False):
            law = make(*given[-arguments:])
            values = np.nan_to_num(law.pdf(given[0] if first_arg else nodes[:, None]))
            if eviction == "truncated_distributions":
                values = values / (law.cdf(upper) - law.cdf(lower))
            if eviction == "discrete_extrema":
                values[:1] += np.nan_to_num(law.cdf(lower)) / width
                values[-1:] += np.nan_to_num(law.sf(upper)) / width
            return values

        return at

    pairs = [python(text, levels).split("=", 1) for text in own["VitalRateExpr"]["formula"] if text]
    names = Names(
        {name.strip(): text for name, text in pairs},
        **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "sign", "sum")},
        ifelse=np.where,
        is_dot_na=np.isnan,
        pnorm=stats.norm.cdf,
        max=lambda *values: max(map(np.max, values)),
        rep=lambda value, times: [value] * times,
        c=lambda *runs: np.concatenate(runs).reshape(count, count),
        matrix=np.asarray,
        kronecker=np.multiply,
        TRUE=True,
        Norm=density(stats.norm, 2),
        Lognorm=density(lambda meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)), 2),
        Expo=density(lambda rate: stats.expon(scale=1 / rate), 1),
        Unif=density(lambda low, high: stats.uniform(low, high - low), 2),
    )
    for row in own["ParameterValues"].itertuples():
        names[python(row.parameter_name, {})] = np.float64(row.parameter_value)
    names |= {f"{state}_1": nodes[None], f"{state}_2": nodes[:, None], f"d_{state}": width if len(cells) > 1 else 1}
    names |= drawn
    blocks = {(to, source): np.zeros((cells[to], cells[source])) for to in cells for source in cells}
    for row in own["IpmKernels"].itertuples():
        kernel = names.evaluate(python(row.formula, levels).split("=", 1)[1])
        blocks[row.domain_end, row.domain_start] += kernel * (1 if len(cells) > 1 else width)
    return np.block([[blocks[to, source] for source in cells] for to in cells])


def growth_rate(kernel):
    if len(kernel) <= 600:
        return np.abs(np.linalg.eigvals(kernel)).max()
    population = np.ones(len(kernel))
    for _ in range(5000):
        before = population / population.sum()
        population = kernel @ before
        if np.abs(population / population.sum() - before).sum() < 1e-9:
            break
    return population.sum()
