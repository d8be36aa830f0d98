"""Population forecasts for a density-independent model: the lognormal theory, and simulation beside it."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from stochipm.dynamics.stationary import Stationary, composition
from stochipm.dynamics.stepping import project
from stochipm.kernels.system import System
from stochipm.model.years import draw_years
from stochipm.montecarlo import BATCHES, Array, estimate

QUANTILES = (0.025, 0.5, 0.975)


def lognormal_variance(resident: Stationary) -> dict[str, float]:
    """σ² of Ellner & Rees (2007, eq. 33): how much the variance of log N grows in a year.

    It is the difference between the variances over 2L years and over L, which cancels the constant part
    that changes in structure contribute.
    """
    years, edges = resident.system.years, resident.system.years.edges
    if years.constant:
        return {"value": 0.0, "mc_se": 0.0}
    walk = resident.log_size[edges[0] : edges[-1] + 1]
    walk, lag = walk - resident.log_lambda * np.arange(len(walk)), max(1, round(len(walk) ** (1 / 3)))
    start, middle, end = walk[: -2 * lag], walk[lag:-lag], walk[2 * lag :]
    terms = ((end - start) ** 2 - ((middle - start) ** 2 + (end - middle) ** 2) / 2) / lag
    result = estimate(np.array([batch.mean() for batch in np.array_split(terms, min(BATCHES, len(terms)))]))
    return result | {"value": max(result["value"], 0.0)}


def first_passage(drift: float, variance: float, distance: float, time: Array) -> Array:
    """The chance that a Brownian log N has fallen by `distance` by each time."""
    if variance == 0:
        return (drift * time <= -distance).astype(float)
    spread = np.sqrt(variance * time)
    reflected = -2 * drift * distance / variance + log_ndtr((drift * time - distance) / spread)
    return ndtr((-distance - drift * time) / spread) + np.exp(reflected)


def forecast(resident: Stationary, horizon: int, threshold: float, replicates: int, seed: int) -> dict[str, Any]:
    """log N(t) / N(0) from the mean stationary structure, and the risk of falling to `threshold` x N(0).

    The theory's risk is that of a diffusion, which also counts dips between censuses and so runs a little high.
    """
    system, time = resident.system, np.arange(1, horizon + 1)
    drift, variance = resident.log_lambda, lognormal_variance(resident)
    if system.years.constant:
        paths = drift * time[None]
    else:
        start = composition(resident).plants
        years = draw_years(system.model, replicates * horizon, 0, seed + 1)  # not the years that gave the theory
        shared, paths = System(system.model, system.resolution, years), np.empty((replicates, horizon))
        for path, rows in zip(paths, years.row.reshape(replicates, horizon), strict=True):
            log_size = project(
                shared.during(replace(years, row=rows, batches=1)), resident.strategy, start=start
            ).log_size
            path[:] = log_size[1:] - log_size[0]
    risk = (np.minimum.accumulate(paths, axis=1) <= np.log(threshold)).mean(axis=0)
    return {
        "log_lambda_s": {"value": drift, "mc_se": estimate(resident.log_lambda_batches)["mc_se"]},
        "variance": variance,
        "threshold": threshold,
        "time": time,
        "quantiles": QUANTILES,
        "theory_quantiles": drift * time + np.outer(ndtri(QUANTILES), np.sqrt(variance["value"] * time)),
        "simulated_quantiles": np.quantile(paths, QUANTILES, axis=0),
        "theory_risk": first_passage(drift, variance["value"], -np.log(threshold), time),
        "simulated_risk": risk,
        "simulated_risk_mc_se": np.sqrt(risk * (1 - risk) / len(paths)),
        "final_log_size": paths[:, -1],
    }
