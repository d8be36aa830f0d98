"""Life table response experiments: which coefficients make λ vary between years (Rees & Ellner 2009, eqs 14-16)."""

from itertools import combinations
from typing import Any

import numpy as np

from stochipm.dynamics.constant import Renewal
from stochipm.dynamics.stationary import Stationary
from stochipm.expressions.operations import spline_basis
from stochipm.model.years import year_covariance
from stochipm.montecarlo import Array, jackknife_error
from stochipm.perturbation.mean_kernel import MeanKernel, counted_years
from stochipm.perturbation.parameters import parameter_scores

SMOOTH_BASIS, SURFACE_BASIS = 8, 5  # cubic B-splines for one coefficient, and per margin for two
YEARS_PER_COLUMN = 2  # a regression needs more distinct years than it has columns, with room to spare
METHODS = {"linear": "linear regression", "gam": "GAM"}
INTERACTION = ("survival.intercept", "survival.size")


def _basis(values: Array, count: int) -> Array:
    return spline_basis(values, count, (values.min(), values.max()))


def _centred(columns: Array) -> Array:
    return columns - columns.mean(axis=0)


def _smooths(effects: dict[str, Array]) -> dict[str, Array]:
    """The GAM's columns. Its interaction is a tensor product, made orthogonal to the two main effects."""
    blocks = {name: _centred(_basis(values, SMOOTH_BASIS)[:, 1:]) for name, values in effects.items()}
    if set(INTERACTION) <= set(effects):
        first, second = (_basis(effects[name], SURFACE_BASIS)[:, 1:] for name in INTERACTION)
        surface = _centred((first[:, :, None] * second[:, None]).reshape(len(first), -1))
        main = np.hstack([blocks[name] for name in INTERACTION])
        blocks[" x ".join(INTERACTION)] = surface - main @ np.linalg.lstsq(main, surface)[0]
    return blocks


def _regress(response: Array, blocks: dict[str, Array]) -> tuple[dict[str, Array], float]:
    """Each block's fitted contribution, and r²."""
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


def ltre(resident: Stationary) -> dict[str, Any]:
    """Shares of the variance in λ, to first order and by regression, and in log λ by a GAM.

    `a & b` is twice the covariance of two coefficients that the model correlates, and `a x b` an interaction.
    Establishment should be constant. A method with too few distinct years is left out, with a note.
    """
    system, strategy = resident.system, resident.strategy
    varying, covariance = year_covariance(system.model)
    counted = slice(*system.years.edges[[0, -1]])
    names = [name for name in varying if np.ptp(system.years.effect(name)[counted]) > 0]
    notes = [f"{name} is left out: it did not vary in the years drawn." for name in varying if name not in names]
    if not names:
        return {
            "shares": {},
            "notes": notes or ["No coefficient varies between years, so there is nothing to share out."],
        }
    pairs = [(a, b) for a, b in combinations(names, 2) if abs(covariance[varying.index(a), varying.index(b)]) > 1e-14]
    kernel, columns = MeanKernel.of(resident), [list(system.coefficients).index(name) for name in names]
    rows, batches, scores = [], [], []
    known: dict[int, float] = {}
    for span, rates, establishment in counted_years(resident):
        scores.append(parameter_scores(system, strategy, kernel.flow(span, rates, establishment), rates)[0][:, columns])
        for i, row in enumerate(system.years.row[span.start : span.stop].tolist()):
            if row not in known:
                known[row] = Renewal.of(system, strategy, rates.take(np.array([i]))).growth_rate(establishment[i])
            rows.append(row)
            batches.append(span.batch)
    growth, score, batch = np.array([known[row] for row in rows]), np.vstack(scores), np.array(batches)
    effects = {name: system.years.effect(name)[counted] for name in names}
    models = {
        "linear": (growth, {name: values[:, None] for name, values in effects.items()}),
        "gam": (np.log(growth), _smooths(effects)),
    }
    for method, (_, blocks) in list(models.items()):
        if len(known) < YEARS_PER_COLUMN * (1 + sum(block.shape[1] for block in blocks.values())):
            notes.append(f"The {METHODS[method]} is left out: {len(known)} distinct years are too few for it.")
            del models[method]

    def analyse(kept: Array) -> dict[str, dict[str, float]]:
        slopes = score[kept].mean(axis=0)
        first = {name: slope * values[kept] for (name, values), slope in zip(effects.items(), slopes, strict=True)}
        result = {"first_order": _shares(first, pairs)}
        for method, (response, blocks) in models.items():
            parts, r2 = _regress(response[kept], {name: block[kept] for name, block in blocks.items()})
            result[method] = _shares(parts, pairs) | {"r2": r2}
        return result

    with np.errstate(invalid="ignore", divide="ignore"):  # without its one batch, a rare year type leaves no variance
        whole, others = analyse(batch >= 0), [analyse(batch != index) for index in np.unique(batch)]
    shares = {
        method: {
            name: {"value": value, "mc_se": float(jackknife_error(np.array([other[method][name] for other in others])))}
            for name, value in values.items()
        }
        for method, values in whole.items()
    }
    return {"shares": shares, "notes": notes}
