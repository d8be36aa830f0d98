"""Life table response experiments: what makes λ vary between years (Rees & Ellner 2009, eqs 14-16)."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from stochipm.analysis.perturbation.mean_kernel import mean_kernel
from stochipm.analysis.perturbation.parameters import NO_DERIVATIVE, Scores
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.derivatives import without_derivatives
from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.kernel import Kernel
from stochipm.engine.projection import YearlyStep
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.expressions.operations import spline_basis
from stochipm.model.years import year_covariance
from stochipm.montecarlo import Array, Estimate, jackknifed
from stochipm.results import Result

POWER_STEPS, STEPS_BETWEEN_TESTS = 150, 5
YEARS_AT_ONCE = 500
SMOOTH_BASIS, SURFACE_BASIS = 8, 5  # cubic B-splines for one coefficient, and per margin for two
YEARS_PER_COLUMN = 2  # a regression needs more distinct years than it has columns, with room to spare
METHODS = {"linear": "linear regression", "gam": "GAM"}
INTERACTION = ("survival.intercept", "survival.size")


def _basis(values: Array, count: int) -> Array:
    return spline_basis(values, count, (values.min(), values.max()))


def _centred(columns: Array) -> Array:
    return columns - columns.mean(axis=0)


def _smooths(effects: dict[str, Array]) -> dict[str, Array]:
    """Return the GAM's columns. Its interaction is a tensor product, made orthogonal to the two main effects."""
    blocks = {name: _centred(_basis(values, SMOOTH_BASIS)[:, 1:]) for name, values in effects.items()}
    if set(INTERACTION) <= set(effects):
        first, second = (_basis(effects[name], SURFACE_BASIS)[:, 1:] for name in INTERACTION)
        surface = _centred((first[:, :, None] * second[:, None]).reshape(len(first), -1))
        main = np.hstack([blocks[name] for name in INTERACTION])
        blocks[" x ".join(INTERACTION)] = surface - main @ np.linalg.lstsq(main, surface)[0]
    return blocks


def _regress(response: Array, blocks: dict[str, Array]) -> tuple[dict[str, Array], float]:
    """Return each block's fitted contribution, and r²."""
    columns, response = _centred(np.hstack(list(blocks.values()))), response - response.mean()
    slopes = np.linalg.lstsq(columns.T @ columns, columns.T @ response, rcond=1e-12)[0]
    cuts = np.cumsum([block.shape[1] for block in blocks.values()])[:-1]
    parts = {name: block @ part for (name, block), part in zip(blocks.items(), np.split(slopes, cuts), strict=True)}
    return parts, float(np.var(columns @ slopes) / np.var(response))


def _shares(parts: dict[str, Array], pairs: list[tuple[str, str]]) -> dict[str, float]:
    terms = {name: np.var(values) for name, values in parts.items()}
    terms |= {f"{a} & {b}": 2 * np.cov(parts[a], parts[b], bias=True)[0, 1] for a, b in pairs}
    total = sum(terms.values())
    shares = {name: float(value / total) for name, value in terms.items()}
    survival = [
        value for name, value in shares.items() if all(part.startswith("survival.") for part in name.split(" & "))
    ]
    return shares | ({"survival, all terms": sum(survival)} if len(survival) > 1 else {})


def is_one_share(term: str) -> bool:
    """Whether a term is neither r² nor a sum of other terms."""
    return term != "r2" and not term.endswith("all terms")


@dataclass(frozen=True)
class Ltre(Result):
    """Shares by method and term. `a & b` is twice the covariance of two terms, and `a x b` is an interaction."""

    shares: dict[str, dict[str, Estimate]]
    notes: list[str]


def _sources(system: System) -> tuple[dict[str, Array], list[tuple[str, str]]]:
    """Return each varying parameter and covariate by year, and the pairs that the model correlates."""
    names, covariance = year_covariance(system.model)
    series = {name: system.years.effect(name) for name in names}
    pairs = [(names[i], names[j]) for i, j in combinations(range(len(names)), 2) if abs(covariance[i, j]) > 1e-14]
    table = system.model.covariate_values()
    covariates = [name for name in table if name in system.equations.names and np.ptp(table[name]) > 0]
    series |= {name: system.years.covariates[name] for name in covariates}
    pairs += [(a, b) for a, b in combinations(covariates, 2) if abs(np.corrcoef(table[a], table[b])[0, 1]) > 1e-12]
    return series, pairs


def _forward(kernel: Kernel, population: Array, years: slice) -> Array:
    return kernel.take(years).forward(population)


def _growth_rates(step: YearlyStep, years: int, guess: Array) -> Array:
    """Return each year's own λ by the power method, or NaN for a year that is slow to settle."""
    structure, ones = np.tile(guess, (years, 1)), np.ones(len(guess))
    for turn in range(POWER_STEPS):
        following = step(structure, slice(None))
        growth = following @ ones
        if turn % STEPS_BETWEEN_TESTS == STEPS_BETWEEN_TESTS - 1 or not growth.all():
            settled = np.abs(following - growth[:, None] * structure) @ ones < 1e-13 * growth
            if settled.all() or not growth.all():
                break
        structure *= 0.2  # keeping some damps cycles
        structure += following * (0.8 / growth[:, None])
    return np.where(settled, growth, np.nan)


def _yearly(resident: Stationary, names: list[str], kinds: Array) -> tuple[Array, Array, Array]:
    """Return each counted year's batch, its own λ, and its scores at the mean kernel's w and v."""
    system, kernels, mean = resident.system, resident.kernels, mean_kernel(resident)
    batches, scores, growth_of_kind = [], [], np.full(kinds.max() + 1, np.nan)
    first, last = system.years.edges[[0, -1]]
    projector = choose_projector(system)
    for start in range(first, last, YEARS_AT_ONCE):
        years = slice(start, min(start + YEARS_AT_ONCE, last))
        if step := projector.step_without_matrices(kernels, years):
            growth_of_kind[kinds[years]] = _growth_rates(step, years.stop - start, mean.structure)
    for span in system.counted_spans():
        values, own = kernels.values(span), kinds[span.years]
        kernel = kernels.whole(span, values)
        structure, value = (np.tile(vector, (len(span), 1)) for vector in (mean.structure, mean.value))
        vectors = StructureAndValue(kernels, span, structure, value, kernel.expected_values(value), values)
        scores.append(Scores(vectors, system.equations, values).by_year(names, 1))
        examples = np.unique(own, return_index=True)[1]
        if len(new := examples[np.isnan(growth_of_kind[own[examples]])]):
            growth_of_kind[own[new]] = _growth_rates(partial(_forward, kernel.take(new)), len(new), mean.structure)
        for year in new[np.isnan(growth_of_kind[own[new]])]:
            growth_of_kind[own[year]] = ConstantYear(kernel.take(slice(year, year + 1))).growth_rate
        batches += [span.batch] * len(span)
    return np.array(batches), growth_of_kind[kinds[first:last]], np.vstack(scores)


def ltre(resident: Stationary) -> Ltre:
    """Return the shares of the variance in λ, to first order and by regression, and in log λ by a GAM.

    The totals should be constant. A method with too few distinct years is left out, with a note.
    """
    system = resident.system
    (series, pairs), counted = _sources(system), slice(*system.years.edges[[0, -1]])
    effects = {name: values[counted] for name, values in series.items() if np.ptp(values[counted]) > 0}
    notes = [f"{name} is left out: it did not vary in the years drawn." for name in series if name not in effects]
    if not effects:
        return Ltre({}, notes or ["No coefficient varies between years, so there is nothing to share out."])
    pairs = [pair for pair in pairs if set(pair) <= set(effects)]
    conditions = np.column_stack([*series.values(), *resident.kernels.totals.values()])
    kinds = np.unique(conditions, axis=0, return_inverse=True)[1].ravel()
    batch, growth, score = _yearly(resident, list(effects), kinds)
    jumps = [name for name in effects if name in without_derivatives(system.equations)]
    notes += [f"{NO_DERIVATIVE.format(name)} The first-order shares are left out." for name in jumps]
    models = {"linear": (growth, {name: values[:, None] for name, values in effects.items()})}
    if growth.all():
        models["gam"] = np.log(growth), _smooths(effects)
    else:
        notes.append("The GAM is left out: it is of log λ, and λ is 0 in some years.")
    distinct = len(np.unique(kinds[counted]))
    for method, (_, blocks) in list(models.items()):
        if distinct < YEARS_PER_COLUMN * (1 + sum(block.shape[1] for block in blocks.values())):
            notes.append(f"The {METHODS[method]} is left out: {distinct} distinct years are too few for it.")
            del models[method]

    def analyse(kept: Array) -> dict[str, dict[str, float]]:
        slopes = score[kept].mean(axis=0)
        first = {name: slope * values[kept] for (name, values), slope in zip(effects.items(), slopes, strict=True)}
        result = {} if jumps else {"first_order": _shares(first, pairs)}
        for method, (response, blocks) in models.items():
            parts, r2 = _regress(response[kept], {name: block[kept] for name, block in blocks.items()})
            result[method] = _shares(parts, pairs) | {"r2": r2}
        return result

    with np.errstate(invalid="ignore", divide="ignore"):  # without its one batch, a rare year type leaves no variance
        whole, others = analyse(batch >= 0), [analyse(batch != index) for index in np.unique(batch)]
    return Ltre({method: jackknifed(whole[method], [other[method] for other in others]) for method in whole}, notes)
