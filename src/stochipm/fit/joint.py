"""Growth and recruit size as one mixed model, so that their year effects can be correlated."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stochipm.fit.aliasing import fixed_columns
from stochipm.fit.estimates import regression_of
from stochipm.fit.families import FAMILIES
from stochipm.fit.laplace import Design, RandomTerm
from stochipm.fit.mixed import fit_mixed
from stochipm.fit.regression import Regression
from stochipm.fit.regression_data import YEAR, RandomEffects, RegressionData


def fit_growth_and_recruits(
    growth: pd.DataFrame, recruits: pd.DataFrame
) -> tuple[Regression, Regression, dict[str, Any]]:
    """REML fit with a random growth intercept, growth slope and mean recruit size (Rees & Ellner 2009).

    A recruit's `year` is the one that ended in its arrival. The two intercepts' effects are correlated.
    """
    data, normal = pd.concat([growth, recruits]), FAMILIES["normal"]
    response, year = data["response"].to_numpy(float), data["year"].to_numpy()
    recruit = (np.arange(len(data)) >= len(growth)).astype(float)
    size, centre = np.append(growth["size"], np.zeros(len(recruits))), float(growth["size"].mean())
    fixed = {"intercept": 1 - recruit, "size": size, "recruit": recruit}
    kinds = {"intercept": 1 - recruit, "recruit": recruit}
    terms = [RandomEffects(YEAR, year, kinds), RandomEffects(YEAR, year, {"size": (size - centre) * (1 - recruit)})]
    matrix, level = np.column_stack(list(fixed.values())), np.unique(year, return_inverse=True)[1]
    random = [RandomTerm(level, np.column_stack(list(term.columns.values()))) for term in terms]
    design = Design(response, matrix, random, spread=random[0].columns)
    fit = fit_mixed(normal, design, np.linalg.lstsq(matrix, response)[0], reml=True)
    regression = RegressionData("growth", normal, response, year, fixed, (), terms, kinds, centre)
    both = regression_of(regression, fit, fixed_columns(fixed, (), year))
    intercepts, sds = fit.random[0], np.exp(fit.spread / 2)
    return (
        _part_for_rate(both, "growth", len(growth), {"intercept": "intercept", "size": "size"}),
        replace(_part_for_rate(both, "recruit_size", len(recruits), {"intercept": "recruit"}), centre=None),
        {
            "correlation": intercepts.correlation[0, 1],
            "correlation_se": intercepts.correlation_se[0, 1],
            "covariance": intercepts.covariance[0, 1],
            "residual_sd_se": sds * np.sqrt(np.diag(fit.spread_covariance)) / 2,
        },
    )


def _part_for_rate(both: Regression, rate: str, rows: int, terms: dict[str, str]) -> Regression:
    """Take one rate's regression out of the joint one. `terms` gives its terms' names there."""
    places = [list(both.estimate).index(name) for name in terms.values()]
    by_term: dict[str, Any] = {
        key: {term: getattr(both, key)[name] for term, name in terms.items()}
        for key in ("estimate", "by_year", "year_sd", "year_sd_se")
    }
    return replace(
        both,
        rate=rate,
        rows=rows,
        covariance=both.covariance[np.ix_(places, places)],
        variance=float(np.exp(both.spread[terms["intercept"]])),
        spread={},
        spread_se={},
        year_correlations=[],
        **by_term,
    )
