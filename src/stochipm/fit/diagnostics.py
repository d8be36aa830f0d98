"""The evidence on a study's regressions: rival models by AIC, and data against fit."""

from typing import Any

import numpy as np
import pandas as pd

from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.fit.rates import columns_of, fit_rate
from stochipm.fit.regression import Regression
from stochipm.model.terms import USUAL_FAMILY as FAMILY
from stochipm.model.terms import logistic, predictor
from stochipm.montecarlo import Array

SHOWN_POINTS = 1500
BINS = 12


def alternatives(rate: str, rows: pd.DataFrame, study: CensusStudy) -> list[dict[str, Any]]:
    """The chosen model, and those that differ from it in their terms or their year effects.

    All are fitted by maximum likelihood. AIC compares only fits to the same rows, so if some ages are unknown
    the models with and without age form a second set.
    """
    terms, effects, slope = study.terms_of(rate), study.year_effects_of(rate), rate in study.year_slopes
    chosen = (tuple(terms), effects, slope)
    sets = [(rows, [chosen])]
    if rows["year"].nunique() > 1:
        sets[0][1].extend((tuple(terms), kind, False) for kind in ("none", "fixed", "random"))
        if "size" in terms and effects != "none":
            sets[0][1].append((tuple(terms), effects, True))
    if rate != "recruit_size":
        sets[0][1].extend((other, effects, slope and bool(other)) for other in ((), ("size",), ("size", "size2")))
        if "age" not in terms and (aged := rows.dropna(subset="age")).shape[0]:
            if len(aged) < len(rows):
                sets.append((aged, [chosen]))
            sets[-1][1].append(((*terms, "age"), effects, slope))
    table = []
    for data, candidates in sets:
        entries = [
            _candidate(rate, data, *candidate) | {"chosen": candidate == chosen and data is rows}
            for candidate in dict.fromkeys(candidates)
        ]
        best = min((entry["aic"] for entry in entries if not entry["note"]), default=np.nan)
        table += [entry | {"delta_aic": entry["aic"] - best} for entry in entries]
    return table


def _candidate(rate: str, data: pd.DataFrame, terms: tuple[str, ...], effects: str, slope: bool) -> dict[str, Any]:
    entry = {
        "rate": rate,
        "terms": " + ".join(["intercept", *terms]),
        "year_effects": effects + " with slope" * slope,
        "rows": len(data),
    }
    try:
        fit = fit_rate(rate, data, terms, effects, year_slope=slope, reml=False)
    except InputError as error:
        return entry | {
            "parameters": np.nan,
            "aic": np.nan,
            "note": str(error).removeprefix(f"{rate}: ").split(". ")[0],
        }
    return entry | {"parameters": fit.parameters, "aic": fit.aic, "note": "" if fit.converged else "did not converge"}


def _mean(fit: Regression, rows: pd.DataFrame, by_year: bool = True) -> Array:
    coefficients: dict[str, Any] = dict(fit.estimate)
    if by_year:
        index = np.searchsorted(fit.years, rows["year"])
        coefficients |= {term: np.array(values)[index] for term, values in fit.by_year.items()}
    linear = predictor(coefficients, columns_of(rows, list(fit.estimate)[1:]))
    return {"binomial": logistic, "poisson": np.exp, "normal": np.asarray}[FAMILY[fit.rate]](linear)  # type: ignore[operator]


def fit_against_data(fit: Regression, rows: pd.DataFrame) -> dict[str, Any]:
    """Binned data and Pearson residuals, some raw points, and the fitted curves at the mean age."""
    mean = _mean(fit, rows)
    variance = {"binomial": mean * (1 - mean), "poisson": mean, "normal": fit.variance}[FAMILY[fit.rate]]
    data = rows.assign(residual=(rows["response"] - mean) / np.sqrt(np.maximum(variance, 1e-12)))
    shown = data.iloc[np.unique(np.linspace(0, len(data) - 1, SHOWN_POINTS).astype(int))]
    sizes = np.linspace(data["size"].min(), data["size"].max(), 80)
    result: dict[str, Any] = {"points": shown[["year", "size", "response", "residual"]].to_dict("list"), "size": sizes}
    if fit.rate == "recruit_size":
        density, edges = np.histogram(data["response"], 15, density=True)
        centres = np.array(fit.by_year.get("intercept", [fit.estimate["intercept"]]))
        weights = data.groupby("year").size().to_numpy() if fit.by_year else None
        sd = np.sqrt(fit.variance or np.nan)
        curves = np.exp(-(((sizes - centres[:, None]) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        groups = data.groupby("year")
        result |= {
            "density": density,
            "edges": edges,
            "curve": np.average(curves, 0, weights),
            "years": curves if fit.by_year else [],
        }
    else:
        grid = pd.DataFrame({"size": sizes, "age": data["age"].mean()})
        groups = data.groupby(np.searchsorted(np.quantile(data["size"], np.arange(1, BINS) / BINS), data["size"]))
        result |= {
            "curve": _mean(fit, grid, False),
            "years": [_mean(fit, grid.assign(year=year)) for year in fit.years],
        }
    columns = ["response", "residual"]
    return result | {
        "bins": groups[["year", "size", *columns]].mean().join(groups[columns].sem().add_suffix("_se")).to_dict("list")
    }
