"""A few weighted rows whose mean rate is that of a whole census, so that a model can write the average out.

A table here has a column for each thing that differs among rows, and a `WEIGHT`: how many rows each stands for.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from stochipm.montecarlo import Array

WEIGHT = "weight"
MOST_LISTED = 8  # no more rows than this are all kept, and the average is exact
MOST_AT_ONCE = 2000
TOLERANCE = 1e-4
# The trapezoid rule on this grid integrates a rate over a standard normal to well within the tolerance.
NORMAL_POINTS = np.linspace(-7, 7, 57)
NORMAL_WEIGHTS = np.exp(-(NORMAL_POINTS**2) / 2) / np.exp(-(NORMAL_POINTS**2) / 2).sum()

Measures = Callable[[pd.DataFrame], Array]  # [row, measure]: the quantities whose means must be kept


def representative_rows(
    rows: pd.DataFrame, labels: Sequence[str], normal_effects: Sequence[dict[str, float]], measures: Measures
) -> pd.DataFrame:
    """Return few rows that have the mean `measures` of all `rows`, for each combination of the `labels`.

    Each of the `normal_effects` is an independent standard normal that is integrated over. It gives what that normal
    adds to some of the columns.
    """
    distinct = rows.value_counts(sort=False).astype(float).rename(WEIGHT).reset_index()
    kept = []
    for _, own in distinct.groupby(list(labels)) if labels else [(None, distinct)]:
        own = _fewest(own, measures)
        for effect in normal_effects:
            own = _fewest(_with_normal(own, effect), measures)
        kept.append(own)
    return pd.concat(kept, ignore_index=True)


def _with_normal(rows: pd.DataFrame, effect: dict[str, float]) -> pd.DataFrame:
    spread = rows.iloc[np.repeat(np.arange(len(rows)), len(NORMAL_POINTS))].reset_index(drop=True)
    spread[WEIGHT] *= np.tile(NORMAL_WEIGHTS, len(rows))
    for column, sd in effect.items():
        spread[column] += sd * np.tile(NORMAL_POINTS, len(rows))
    return spread


def _fewest(rows: pd.DataFrame, measures: Measures) -> pd.DataFrame:
    """By Carathéodory's theorem, n + 1 of the rows can be weighted to have the same n means as all of them.

    So this matches the first principal component of the measures, then two, and so on, until all their means agree.
    """
    if len(rows) <= MOST_LISTED:
        return rows
    if len(rows) > MOST_AT_ONCE:
        starts = range(0, len(rows), MOST_AT_ONCE)
        fewer = pd.concat([_fewest(rows.iloc[start : start + MOST_AT_ONCE], measures) for start in starts])
        return _fewest(fewer, measures) if len(fewer) < len(rows) else rows
    total = rows[WEIGHT].sum()
    shares, values = rows[WEIGHT].to_numpy() / total, measures(rows)
    departures = values - shares @ values
    root = np.sqrt(shares)
    components = np.linalg.svd(root[:, None] * departures, full_matrices=False).U.T
    for count in range(min(len(components), len(rows) - 2) + 1):
        # The new shares must sum to 1, and give each component a mean of 0.
        solution, _ = nnls(np.vstack([root, components[:count]]), np.eye(count + 1)[0], maxiter=100 * len(rows))
        new_shares = root * solution / (root @ solution)
        if np.abs(new_shares @ departures).max() < TOLERANCE:
            return rows.assign(**{WEIGHT: total * new_shares})[new_shares > 0]
    return rows
