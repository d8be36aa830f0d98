"""A shortcut for few invaders against many residents, in a model structured by size alone.

Where a resident changes only how many of an invader's offspring recruit, it does not change what becomes of them.
So each invader's cohorts are followed once, and each resident costs one scalar renewal equation. Old cohorts forget
their birth year and converge on one size distribution, so those past an age are pooled.
"""

from itertools import chain

import numpy as np

from stochipm.engine.shortcuts.side_by_side import PopulationGroup, SideBySideProjector
from stochipm.engine.shortcuts.side_by_side_plan import SideBySidePlan
from stochipm.engine.system import System
from stochipm.engine.transitions import density_dependent
from stochipm.engine.yearly_kernels import Totals, YearlyKernels
from stochipm.expressions.values import Values
from stochipm.montecarlo import Array

# How far (in total variation, on average) a cohort may be from the pool when it joins. log λs errs far less.
POOLING_TOLERANCE = 1e-5
FEWEST_AGES = 16  # too few are found out within their first hundred years or so
FEWEST_RESIDENTS = 48


def can_pool_cohorts(system: System, invaders: Array, residents: int) -> bool:
    """Whether the totals act only on the scale of one rank-one transition, whose scale and destination are the same
    for all the invaders."""
    limited = density_dependent(system.transitions, system.equations)
    if not (residents > FEWEST_RESIDENTS and system.mesh.size_only and len(limited) == 1):
        return False
    (recruitment,) = limited
    shared = recruitment.scale.names | recruitment.formula.destination_names
    only_scale = not recruitment.depends_beyond_scale(system.equations.totals)
    return recruitment.is_rank_one and only_scale and shared.isdisjoint(system.differing(invaders))


class PooledProjector(SideBySideProjector):
    """It tests its own accuracy, and steps every pair if that would be as quick as following enough ages."""

    def invader_log_sizes(self, invaders: Array, totals: Totals, residents: int) -> Array:
        (recruitment,) = density_dependent(self.system.transitions, self.system.equations)
        years = slice(len(next(iter(totals.values()))))
        by_resident = {name: values[:, :, None, None] for name, values in totals.items()}
        values = Values(by_resident, YearlyKernels(self.system, invaders[0]).values(years))
        scale = values.rate(recruitment.scale)[:, :, 0, 0]
        plan, ages = SideBySidePlan(self.system, invaders, None, withheld=recruitment), FEWEST_AGES
        while 1.5 * ages < residents:
            log_sizes = self._pooled(plan, invaders, scale, ages)
            if log_sizes is not None:
                return log_sizes
            ages += ages // 4
        return super().invader_log_sizes(invaders, totals, residents)

    def _pooled(self, plan: SideBySidePlan, invaders: Array, scale: Array, ages: int) -> Array | None:
        """Follow cohorts for so many `ages`, and then pool them. Return None if that is not accurate enough."""
        count, edges, start = len(invaders), self.edges, self.founder
        (rows,) = (one.rows for one in plan.transitions if one.on_mesh is plan.withheld)
        group = PopulationGroup(plan, np.tile(invaders, (ages + 1, 1)), start)
        # Slot t % ages holds the cohort born in year t, per newborn. The last slot holds the pool's structure.
        cohorts = group.numbers[self.system.mesh.only].reshape(ages + 1, count, -1)
        cohorts[1:] = 0
        weights = np.zeros((count, ages + 1, scale.shape[1]))  # of each slot, among each resident
        weights[:, 0] = 1
        log_scale, recorded = np.zeros_like(weights[:, 0]), set(edges.tolist())
        log_sizes, mismatch = [log_scale + np.log(start.sum())], np.zeros(count)

        def among_each_resident(by_slot: Array) -> Array:
            return (np.ascontiguousarray(by_slot.T)[:, None] @ weights)[:, 0]

        for shared in chain.from_iterable(plan.years(int(edges[-1]))):
            year, newborns, offspring = shared.number, shared.matrices[0][rows][0], group.advance(shared)
            assert offspring is not None
            births = among_each_resident(offspring.reshape(ages + 1, count)) * scale[year]
            alive, oldest = group.sizes().reshape(ages + 1, count), (year + 1) % ages
            pooled = weights[:, -1] * alive[-1, :, None] + weights[:, oldest] * alive[oldest, :, None]
            joining, pool = (cohorts[slot] / np.maximum(alive[slot], 1e-300)[:, None] for slot in (oldest, -1))
            if year >= 3 * ages:
                mismatch += np.abs(joining - pool).sum(axis=1) / 2 * (alive[[oldest, -1]].min(axis=0) > 1e-200)
                if year % ages == 0 and mismatch.max() > POOLING_TOLERANCE * (year - 2 * ages):
                    return None
            cohorts[-1] = np.where(alive[-1, :, None] > 1e-200, pool, joining)
            cohorts[oldest] = newborns
            weights[:, -1], weights[:, oldest] = pooled, births
            alive[-1], alive[oldest] = 1, newborns.sum()
            if year + 1 in recorded or year % 4 == 0:
                total = among_each_resident(alive)
                if not (total.min() > 1e-200 and total.max() < 1e200):  # too extreme for one scale per pair
                    return None
                if year + 1 in recorded:
                    log_sizes.append(log_scale + np.log(total))
                if total.min() < 1e-30 or total.max() > 1e30:
                    weights /= total[:, None]
                    log_scale = log_scale + np.log(total)
        # A run too short to have tested the pool must not have used it much.
        return np.array(log_sizes[-len(edges) :]) if edges[-1] >= 4 * ages else None
