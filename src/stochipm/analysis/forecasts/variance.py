"""σ² of Ellner & Rees (2007, eq. 33): how much the variance of log N grows in a year."""

import math

import numpy as np

from stochipm.analysis.perturbation.mean_kernel import expected_kernel
from stochipm.engine.stationary import Stationary
from stochipm.montecarlo import BATCHES, Array, Estimate, estimate

LEAST_WEIGHT = 1e-6  # as a share of the mean. The line that grows best in random years may have no value in the mean


def lognormal_variance(resident: Stationary) -> Estimate:
    """σ², as the difference between the variances over 2L years and over L.

    The difference cancels the constant part that changes in structure contribute.
    Individuals are counted by their reproductive value. That has the same σ² as their number, but is free of the slow
    swings that a boom in young ones gives to the number in a long-lived population.
    """
    years = resident.system.years
    if years.constant or resident.regulated:
        return Estimate(0.0)
    path = _log_total_value(resident)
    if len(path) < 3:
        return Estimate(np.nan, np.nan)
    lag = _lag(resident, np.diff(path))
    path = path - np.linspace(path[0], path[-1], len(path))
    start, middle, end = path[: -2 * lag], path[lag:-lag], path[2 * lag :]
    terms = ((end - start) ** 2 - ((middle - start) ** 2 + (end - middle) ** 2) / 2) / lag
    found = estimate(np.array([batch.mean() for batch in np.array_split(terms, min(BATCHES, len(terms)))]))
    return Estimate(max(found.value, 0.0), found.mc_se)


def _log_total_value(resident: Stationary) -> Array:
    """The log of the total reproductive value, in the years that count and the one after them."""
    value = expected_kernel(resident).value + LEAST_WEIGHT
    first, last = resident.system.years.edges[[0, -1]]
    mean_values, latest = [], None
    for span, structure in resident.populations():
        mean_values.append(structure @ value)
        latest = span, structure[-1:]
    assert latest
    following = resident.kernels.whole(latest[0]).take(slice(-1, None)).forward(latest[1])
    mean_values.append(following @ value / following.sum())
    return resident.log_size[first : last + 1] + np.log(np.concatenate(mean_values))


def _lag(resident: Stationary, changes: Array) -> int:
    """The L of `lognormal_variance`. It must outlast any correlation between years, but the error grows with it."""
    environment, period = resident.system.model.environment, resident.system.years.period
    lag = len(changes) ** (1 / 3)
    if environment.independent:  # total reproductive value is then a random walk, but for terms of higher order
        lag *= min(1, 10 * changes.std())
    else:
        lag = max(lag, min(2 * environment.memory, len(changes) / BATCHES))
    repeats = max(1, math.ceil(lag) // period)  # a replayed sequence adds no variance over whole repeats
    return min(period * repeats, len(changes) // 2)
