"""The evidence on a study's regressions: rival models by AIC, and data against fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochipm.census.census import Census
from stochipm.census.formulas.predictors import MEASURED_SIZE
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError, first_sentence
from stochipm.fit.design import RateDesign, design_of
from stochipm.fit.layout import columns_in
from stochipm.fit.regression import Regression
from stochipm.fit.regression_data import YEAR, RegressionData, columns_of, with_year_effects
from stochipm.fit.solve import solve
from stochipm.model.scale import to_measured
from stochipm.model.terms import TERMS, predictor
from stochipm.montecarlo import Array
from stochipm.tables.messages import listed

SHOWN_POINTS = 1500
BINS = 12
CURVE_POINTS, TYPICAL_ROWS = 80, 200
NOT_CONVERGED = "did not converge"


def _year_effects(data: RegressionData) -> tuple[str, bool]:
    """Their kind, and whether they have a slope."""
    random = [name for term in data.random if term.group == YEAR for name in term.columns]
    kind = "fixed" if data.by_year else "random" if random else "none"
    return kind, bool({*data.by_year, *random} - {"intercept"})


def _with_other_years(data: RegressionData) -> list[RegressionData]:
    (kind, slope), rivals = _year_effects(data), []
    if len(set(data.year)) > 1:
        rivals = [with_year_effects(data, other) for other in ("none", "fixed", "random") if slope or other != kind]
        if "size" in data.columns and kind != "none" and not slope:
            rivals.append(with_year_effects(data, kind, True))
    return rivals


def _with_terms(design: RateDesign, terms: list[str], kept: bool) -> RegressionData:
    """These terms, in place of its own or, if those are `kept`, beside them."""
    data, columns = design.data, columns_of(design.rows, terms)
    if kept:
        return replace(data, columns={**data.columns, **{term: columns[term] for term in terms}})
    kind, slope = _year_effects(data)
    return with_year_effects(replace(data, columns=columns), kind, slope and bool(terms))


def alternatives(rate: str, census: Census, study: CensusSettings) -> list[dict[str, Any]]:
    """The chosen model, and those that differ from it in their terms or their year effects.

    All are fitted by maximum likelihood. AIC compares only fits to the same rows, so if some ages are unknown
    the models with and without age form a second set.
    """
    design = design_of(rate, census, study)
    chosen, rows = design.data, design.rows
    sets = [[chosen, *_with_other_years(chosen)]]
    if rate != "recruit_size" and rows["size"].notna().all():
        if set(chosen.columns) <= set(TERMS):
            sets[0] += [_with_terms(design, terms, False) for terms in ([], ["size"], ["size", "size2"])]
        if "size" in chosen.columns:
            sets[0].append(_with_terms(design, ["size2"], True))
        if "age" not in chosen.columns and len(aged := rows.dropna(subset="age")):
            if len(aged) < len(rows):
                design = design_of(rate, census, study, aged)
                sets.append([design.data])
            sets[-1].append(_with_terms(design, ["age"], True))
    table = []
    for candidates in sets:
        distinct: dict[tuple[Any, ...], RegressionData] = {}
        for data in candidates:
            distinct.setdefault((*data.columns, *_year_effects(data)), data)
        entries = [_candidate(data) | {"chosen": data is chosen} for data in distinct.values()]
        best = min(
            (entry["aic"] for entry in entries if entry["note"] != NOT_CONVERGED and np.isfinite(entry["aic"])),
            default=np.nan,
        )
        table += [entry | {"delta_aic": entry["aic"] - best} for entry in entries]
    return table


def _candidate(data: RegressionData) -> dict[str, Any]:
    kind, slope = _year_effects(data)
    entry = {
        "rate": data.rate,
        "terms": " + ".join(data.columns),
        "year_effects": f"{kind} with slope" if slope else kind,
        "rows": len(data.response),
    }
    try:
        fit = solve(data, reml=False)
    except InputError as error:
        note = first_sentence(error).removeprefix(f"{data.rate}: ")
        return entry | {"parameters": np.nan, "aic": np.nan, "note": note}
    note = f"drops {listed(fit.dropped, 3)}, as aliased" if fit.dropped else ""
    return entry | {"parameters": fit.parameters, "aic": fit.aic, "note": note if fit.converged else NOT_CONVERGED}


def _curves(fit: Regression, design: RateDesign, sizes: Array, census: Census, study: CensusSettings) -> list[Array]:
    """The fit by size, with its other terms at their means: over all years, and then in each."""
    rows = design.rows.iloc[np.unique(np.linspace(0, len(design.rows) - 1, TYPICAL_ROWS).astype(int))]
    grid = rows.iloc[np.tile(np.arange(len(rows)), len(sizes))].assign(size=np.repeat(sizes, len(rows)))
    as_size = {"size": grid["size"], MEASURED_SIZE: to_measured(grid["size"].to_numpy(), study.size_transform)}
    for name, meaning in census.meanings.to_numpy().tolist():
        if meaning in as_size:
            grid[f"number.{name}"] = as_size[meaning]
    columns = {
        term: values.reshape(len(sizes), -1).mean(axis=1)
        for term, values in columns_in(design.layout | design.offsets, grid).items()
    }
    means = dict.fromkeys(columns, 0.0) | fit.estimate
    yearly = [{term: values[place] for term, values in fit.by_year.items()} for place in range(len(fit.years))]
    means |= dict.fromkeys(design.offsets, 1.0)
    return [design.data.family.mean(predictor(means | own, columns)) for own in [{}, *yearly]]


def is_a_size(rate: str, study: CensusSettings) -> bool:
    response = study.fits[rate].formula.response
    return rate in ("growth", "recruit_size") or bool(response and response.column in ("size_next", "waking_size"))


def fit_against_data(fit: Regression, census: Census, study: CensusSettings) -> dict[str, Any] | None:
    """Binned data and Pearson residuals, some raw points, and the fitted curves. None if there is nothing to plot."""
    design = design_of(fit.rate, census, study)
    rows, data, family = design.rows, design.data, design.data.family
    by_size = fit.rate != "recruit_size" and rows["size"].notna().all()
    if not (by_size or family.is_continuous):
        return None
    assert fit.predictor is not None
    mean = family.mean(fit.predictor)
    spread = {term: data.spread[term] for term in fit.spread}
    scale = np.exp(predictor(fit.spread, spread)) if fit.spread else fit.variance or 1.0
    residual = (rows["response"] - mean) / np.sqrt(np.maximum(family.variance(mean, scale, fit.shape), 1e-12))
    points = rows.assign(residual=residual) if by_size else rows.assign(residual=residual, size=rows["response"])
    shown = points.iloc[np.unique(np.linspace(0, len(points) - 1, SHOWN_POINTS).astype(int))]
    sizes = np.linspace(points["size"].min(), points["size"].max(), CURVE_POINTS)
    result: dict[str, Any] = {"points": shown[["year", "size", "response", "residual"]].to_dict("list"), "size": sizes}
    result |= {"family": family.name, "is_size": is_a_size(fit.rate, study)}
    if not by_size:
        density, edges = np.histogram(points["response"], 15, density=True)
        groups = points.assign(mean=mean).groupby("year")
        centres, weights = groups["mean"].mean().to_numpy(), groups.size().to_numpy()
        curves = family.density(sizes, centres[:, None], float(np.mean(scale)), fit.shape)
        result |= {
            "density": density,
            "edges": edges,
            "curve": np.average(curves, 0, weights),
            "years": curves if fit.by_year else [],
        }
    else:
        curve, *yearly = _curves(fit, design, sizes, census, study)
        groups = points.groupby(np.searchsorted(np.quantile(points["size"], np.arange(1, BINS) / BINS), points["size"]))
        result |= {"curve": curve, "years": yearly}
    columns = ["response", "residual"]
    return result | {
        "bins": groups[["year", "size", *columns]].mean().join(groups[columns].sem().add_suffix("_se")).to_dict("list")
    }
