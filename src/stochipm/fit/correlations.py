"""Correlations between the year effects of different rates."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from stochipm.fit.regression import Regression
from stochipm.montecarlo import Array

Effect = tuple[str, str]  # a rate and its term


def _modes(fits: Mapping[str, Regression]) -> tuple[pd.DataFrame, Array]:
    """Each random effect by year, and how reliable its modes are."""
    modes, reliability = {}, []
    for rate, fit in fits.items():
        for term in fit.reliability:
            values = np.array(fit.by_year[term])
            if term == "intercept" and fit.centre is not None:
                values = values + fit.centre * np.array(fit.by_year["size"])
            if fit.year_sd[term] > 0 and np.ptp(values) > 0:
                modes[rate, term] = pd.Series(values, fit.years)
                reliability.append(fit.reliability[term].mean())
    return pd.DataFrame(modes), np.array(reliability)


def year_correlations(fits: Mapping[str, Regression], between_rates: bool) -> dict[tuple[Effect, Effect], float]:
    """Between rates they are those of the yearly modes, corrected for the modes' errors, which are independent.

    The matrix is then made the nearest that is possible, by setting negative eigenvalues to 0.
    """
    within = {
        ((rate, one), (rate, other)): value for rate, fit in fits.items() for one, other, value in fit.year_correlations
    }
    modes, reliability = _modes(fits if between_rates else {})
    if modes.empty:
        return {pair: value for pair, value in within.items() if value}
    effects = list(modes)
    matrix = np.clip(
        modes.corr(min_periods=3).fillna(0).to_numpy() / np.sqrt(np.outer(reliability, reliability)), -1, 1
    )
    for (i, one), (j, other) in combinations(enumerate(effects), 2):
        if one[0] == other[0]:
            matrix[i, j] = matrix[j, i] = within.get((one, other), 0)
    np.fill_diagonal(matrix, 1)
    values, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * np.maximum(values, 0)) @ vectors.T
    matrix = np.clip(matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix))), -1, 1)
    return {(effects[i], effects[j]): float(matrix[i, j]) for i, j in combinations(range(len(effects)), 2)}


def independence(fits: Mapping[str, Regression]) -> float:
    """The p of a test that the rates' yearly modes are uncorrelated: the sum of Fisher's z², over pairs of rates."""
    modes, _ = _modes(fits)
    squares = []
    for one, other in combinations(modes, 2):
        both = modes[[one, other]].dropna()
        if one[0] != other[0] and len(both) > 4:
            squares.append((len(both) - 3) * np.arctanh(np.clip(both.corr().iloc[0, 1], -0.999, 0.999)) ** 2)
    return float(chdtrc(len(squares), np.nansum(squares))) if squares else 1.0
