"""Growth and recruit size as one mixed model, so that their year effects can be correlated."""

from typing import Any

import numpy as np
import pandas as pd

from stochipm.fit.lmm import fit_lmm
from stochipm.fit.regression import Regression, from_mixed


def fit_growth_and_recruits(
    growth: pd.DataFrame, recruits: pd.DataFrame
) -> tuple[Regression, Regression, dict[str, Any]]:
    """REML fit with a random growth intercept, growth slope and mean recruit size (Rees & Ellner 2009).

    A recruit's `year` is the one that ended in its arrival. The first and last effects are correlated.
    """
    data = pd.concat([growth, recruits])
    years, index = np.unique(data["year"], return_inverse=True)
    recruit = np.arange(len(data)) >= len(growth)
    size, centre = np.append(growth["size"], np.zeros(len(recruits))), float(growth["size"].mean())
    fit = fit_lmm(
        data["response"].to_numpy(float),
        np.column_stack([~recruit, size, recruit]),
        np.column_stack([~recruit, (size - centre) * ~recruit, recruit]),
        index,
        stratum=recruit.astype(int),
        correlated=(0, 2),
    )
    terms, first, last = ["intercept", "size"], slice(0, 2), slice(2, 3)
    return (
        from_mixed(
            "growth", fit, terms, terms, years, len(growth), fixed=first, random=first, parameters=9, centre=centre
        ),
        from_mixed(
            "recruit_size",
            fit,
            terms[:1],
            terms[:1],
            years,
            len(recruits),
            fixed=last,
            random=last,
            stratum=1,
            parameters=9,
        ),
        {
            "correlation": fit.correlation,
            "correlation_se": fit.correlation_se,
            "covariance": (fit.correlation or 0) * fit.sd[0] * fit.sd[2],
            "residual_sd_se": fit.residual_sd_se,
        },
    )
