"""Few invaders against many residents, in a model structured by size alone.

A resident changes only how many of an invader's seeds establish, not what becomes of a recruit. So each
invader's cohorts are followed once, and each resident costs one scalar renewal equation. Old cohorts
forget their birth year and converge on one size distribution, so those past `lags` years are pooled.
"""

from itertools import chain

import numpy as np

from stochipm.dynamics.batch import Batch, stretches
from stochipm.kernels.system import System
from stochipm.montecarlo import Array

# How far (in total variation, on average) a cohort may be from the pool when it joins. log λs errs far less.
POOLING_TOLERANCE = 1e-5


def pooled_log_sizes(system: System, invaders: Array, establishment: Array) -> Array | None:
    """log N [edge, invader, resident]; None where stepping every pair would be as quick."""
    lags = 32
    while 1.5 * lags < establishment.shape[1]:
        sizes = _renew(system, invaders, establishment, lags)
        if sizes is not None:
            return sizes
        lags += lags // 2
    return None


def _renew(system: System, invaders: Array, establishment: Array, lags: int) -> Array | None:
    count, edges = len(invaders), system.years.edges
    batch = Batch(system, np.tile(invaders, (lags + 1, 1)))
    # Slot t % lags holds the cohort born in year t, per recruit; the last slot holds the pool's shape.
    plants = batch.plants[0, 0].reshape(-1, lags + 1, count)
    plants[:, 1:] = 0
    weights = np.zeros((count, lags + 1, establishment.shape[1]))  # of each slot, under each resident
    weights[:, 0] = 1
    log_scale, recorded = np.zeros_like(weights[:, 0]), set(edges.tolist())
    sizes, mismatch = [log_scale + np.log(system.founder().sum())], np.zeros(count)
    for year, step in chain.from_iterable(stretches(system, invaders)):
        seeds = batch.sow(step).reshape(lags + 1, count)
        births = (np.ascontiguousarray(seeds.T)[:, None] @ weights)[:, 0] * establishment[year]
        alive = batch.advance(step, 0.0).reshape(lags + 1, count)
        slot = (year + 1) % lags
        pooled = weights[:, -1] * alive[-1, :, None] + weights[:, slot] * alive[slot, :, None]
        joining, pool = (plants[:, i] / np.maximum(alive[i], 1e-300) for i in (slot, -1))
        if year >= 3 * lags:
            mismatch += np.abs(joining - pool).sum(axis=0) / 2 * (alive[[slot, -1]].min(axis=0) > 1e-200)
            if year % lags == 0 and mismatch.max() > POOLING_TOLERANCE * (year - 2 * lags):
                return None
        plants[:, -1] = np.where(alive[-1] > 1e-200, pool, joining)
        plants[:, slot] = step.recruit[0, :, None]
        weights[:, -1], weights[:, slot] = pooled, births
        alive[-1], alive[slot] = 1, step.recruit.sum()
        if year + 1 in recorded or year % 4 == 0:
            total = (np.ascontiguousarray(alive.T)[:, None] @ weights)[:, 0]
            if not (total.min() > 1e-200 and total.max() < 1e200):  # too extreme for one scale per pair
                return None
            if year + 1 in recorded:
                sizes.append(log_scale + np.log(total))
            if total.min() < 1e-30 or total.max() > 1e30:
                weights /= total[:, None]
                log_scale = log_scale + np.log(total)
    return np.array(sizes[-len(edges) :])
