"""One long run of years, cut into segments that are stepped together, so that each call does many years' work.

A population forgets where it started (weak ergodicity). So every segment first starts from a guess. Then each starts
again from where the one before it ended, and goes on until it meets its own first course, which is right from there.
"""

import numpy as np

from stochipm.engine.projection import YearlyStep
from stochipm.montecarlo import Array

SEGMENT_YEARS = 150
FEWEST_YEARS = 3 * SEGMENT_YEARS
MOST_PASSES = 4
TOLERANCE = 1e-12  # relative, in every state; no later year can widen such a difference (Birkhoff)
YEARS_BETWEEN_TESTS = 5


def step_in_segments(step: YearlyStep, start: Array, years: int, rescale: bool = True) -> tuple[Array, Array] | None:
    """Return the states [year, state] up to the year after the last, and each year's growth.

    With `rescale`, each year's states sum to 1. The result is None if the segments do not meet.
    """
    states, growth, ones = np.empty((years + 1, len(start))), np.ones(years), np.ones(len(start))
    states[::SEGMENT_YEARS] = start
    with np.errstate(all="ignore"):
        for earlier_passes in range(MOST_PASSES):
            for year in range(SEGMENT_YEARS):
                in_each_segment = slice(year, years, SEGMENT_YEARS)
                following, earlier = step(states[in_each_segment], in_each_segment), states[year + 1 :: SEGMENT_YEARS]
                if rescale:
                    growth[in_each_segment] = sums = following @ ones
                    following /= sums[:, None]
                is_tested = earlier_passes and year % YEARS_BETWEEN_TESTS == 0
                have_met = is_tested and (np.abs(following - earlier) <= TOLERANCE * earlier).all()
                earlier[...] = following
                if have_met:
                    return states, growth
            if not np.isfinite(states[::SEGMENT_YEARS]).all():
                break
    return None
