"""Few invaders against many residents, in a model structured by size alone.

Where a resident changes only how many of an invader's offspring get through one channel, it does not change what
becomes of them. So each invader's cohorts are followed once, and each resident costs one scalar renewal equation.
Old cohorts forget their birth year and converge on one size distribution, so those past `lags` years are pooled.
"""

from collections.abc import Mapping
from itertools import chain

import numpy as np

from stochipm.engine.shortcuts.side_by_side import Batch
from stochipm.engine.shortcuts.side_by_side_plan import BatchPlan
from stochipm.engine.system import System
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels, founder
from stochipm.expressions.values import Values
from stochipm.montecarlo import Array

# How far (in total variation, on average) a cohort may be from the pool when it joins. log λs errs far less.
POOLING_TOLERANCE = 1e-5
FEWEST_LAGS = 16  # too few are found out within their first hundred years or so
FEWEST_RESIDENTS = 48


def pooled_log_sizes(system: System, invaders: Array, totals: Mapping[str, Array]) -> Array | None:
    """log N [edge, invader, resident]; None where it does not apply, or stepping every pair would be as quick."""
    users = [transition for transition in system.transitions if not transition.formula.names.isdisjoint(totals)]
    if not (system.mesh.size_only and len(users) == 1 and users[0].is_rank_one) or users[0].is_inside(totals):
        return None
    transition, years = users[0], len(next(iter(totals.values())))
    differing = {name for name, values in zip(system.variables, invaders.T, strict=True) if np.ptp(values)}
    if transition.scale.depends_on(differing) or differing & transition.formula.destination_names:
        return None
    by_resident = {name: values[:, :, None, None] for name, values in totals.items()}
    scale = Values(by_resident, YearlyKernels(system, invaders[0]).values(slice(years))).rate(transition.scale)[
        :, :, 0, 0
    ]
    lags = FEWEST_LAGS
    while max(1.5 * lags, FEWEST_RESIDENTS) < scale.shape[1]:
        sizes = _renew(system, invaders, transition, scale, lags)
        if sizes is not None:
            return sizes
        lags += lags // 4
    return None


def _renew(system: System, invaders: Array, transition: MeshTransition, scale: Array, lags: int) -> Array | None:
    count, edges = len(invaders), system.years.edges
    plan, start = BatchPlan(system, invaders, None, withheld=transition), founder(system)
    row = plan.stacks[0].rows[system.transitions.index(transition)].start
    batch = Batch(plan, np.tile(invaders, (lags + 1, 1)), start)
    # Slot t % lags holds the cohort born in year t, per newborn; the last slot holds the pool's shape.
    cohorts = batch.numbers[system.mesh.only].reshape(lags + 1, count, -1)
    cohorts[1:] = 0
    weights = np.zeros((count, lags + 1, scale.shape[1]))  # of each slot, under each resident
    weights[:, 0] = 1
    log_scale, recorded = np.zeros_like(weights[:, 0]), set(edges.tolist())
    sizes, mismatch = [log_scale + np.log(start.sum())], np.zeros(count)

    def under_each_resident(by_slot: Array) -> Array:
        return (np.ascontiguousarray(by_slot.T)[:, None] @ weights)[:, 0]

    for shared in chain.from_iterable(plan.stretches(int(edges[-1]))):
        year, landing, offspring = shared.number, shared.stacks[0][row], batch.advance(shared)
        assert offspring is not None
        births = under_each_resident(offspring.reshape(lags + 1, count)) * scale[year]
        alive, slot = batch.sizes().reshape(lags + 1, count), (year + 1) % lags
        pooled = weights[:, -1] * alive[-1, :, None] + weights[:, slot] * alive[slot, :, None]
        joining, pool = (cohorts[i] / np.maximum(alive[i], 1e-300)[:, None] for i in (slot, -1))
        if year >= 3 * lags:
            mismatch += np.abs(joining - pool).sum(axis=1) / 2 * (alive[[slot, -1]].min(axis=0) > 1e-200)
            if year % lags == 0 and mismatch.max() > POOLING_TOLERANCE * (year - 2 * lags):
                return None
        cohorts[-1] = np.where(alive[-1, :, None] > 1e-200, pool, joining)
        cohorts[slot] = landing
        weights[:, -1], weights[:, slot] = pooled, births
        alive[-1], alive[slot] = 1, landing.sum()
        if year + 1 in recorded or year % 4 == 0:
            total = under_each_resident(alive)
            if not (total.min() > 1e-200 and total.max() < 1e200):  # too extreme for one scale per pair
                return None
            if year + 1 in recorded:
                sizes.append(log_scale + np.log(total))
            if total.min() < 1e-30 or total.max() > 1e30:
                weights /= total[:, None]
                log_scale = log_scale + np.log(total)
    # A run too short to have tested the pool must not have used it much.
    return np.array(sizes[-len(edges) :]) if edges[-1] >= 4 * lags else None
