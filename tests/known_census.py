"""An invented census into which tests put the faults of real ones. Its λ comes from a plain, separate analysis."""

import pytest
from fieldwork import LONG, PAIRS, WIDE, grow, observed, plain_lambda, plant_years, wide

TRUTH = observed(grow())
CLEAN = plant_years(TRUTH)
# A row per transition has nothing of flowering at the last census.
AS_PAIRS = TRUTH.assign(flowered=TRUTH["flowered"].where(TRUTH["followed"]))
LAYOUTS = ["transitions", "plant_years", "wide"]


def is_right(analysis, truth=TRUTH):
    assert analysis.growth_rate == pytest.approx(plain_lambda(truth), abs=1e-5)
    assert analysis.summary.recruits == truth["recruit"].sum()
    return True


def laid_out(rows, layout, *roles):
    """A table of rows in a layout, and the `columns` that read it. Each further role has a column of its name."""
    if layout == "wide":
        return wide(rows), WIDE | {role: role if role == "plot" else f"{role}_{{year}}" for role in roles}
    return rows, (PAIRS if layout == "transitions" else LONG) | {role: role for role in roles}
