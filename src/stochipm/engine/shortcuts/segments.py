"""One long run of years, cut into lanes that are stepped side by side, so that each call does many years' work.

A population forgets where it started (weak ergodicity). So every lane first starts from a guess. Then each starts
again from where the one before it ended, and goes on until it meets its own first course, which is right from there.
"""

from collections.abc import Callable

import numpy as np

from stochipm.buffers import buffer
from stochipm.montecarlo import Array

LANE_YEARS = 150
FEWEST_YEARS = 3 * LANE_YEARS
MOST_PASSES = 4
MET = 1e-12  # relative, in every state; no later year can widen such a difference (Birkhoff)
YEARS_A_LOOK = 5

Step = Callable[[Array, slice], Array]  # from the states [lane, state] in some years to those in the next


def side_by_side(step: Step, start: Array, years: int, linear: bool = True) -> tuple[Array, Array] | None:
    """The states [year, state] up to the year after the last, and each year's growth; None if the lanes do not meet.

    If the step is `linear`, the states of each year are scaled to sum to 1.
    """
    states, growth, everyone = buffer(years + 1, len(start)), np.ones(years), np.ones(len(start))
    states[::LANE_YEARS] = start
    with np.errstate(all="ignore"):
        for turn in range(MOST_PASSES):
            for year in range(LANE_YEARS):
                lanes = slice(year, years, LANE_YEARS)
                following, before = step(states[lanes], lanes), states[year + 1 :: LANE_YEARS]
                if linear:
                    growth[lanes] = sums = following @ everyone
                    following /= sums[:, None]
                met = turn and year % YEARS_A_LOOK == 0 and (np.abs(following - before) <= MET * before).all()
                before[...] = following
                if met:
                    return states, growth
            if not np.isfinite(states[::LANE_YEARS]).all():
                break
    return None
