"""The number of plants at two censuses in a row, counted in the same way at both.

A file may have no row for a plant that is alive, because it was missed or because only some were measured. Such a
plant is in neither count, or else numbers would seem to grow as more and more plants became known.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.row_filters import Mask
from stochipm.census.ledger.status import Status
from stochipm.montecarlo import Array

FEWEST_RETURNS = 5  # of plants whose rows stop and then resume, to show that the rows are a sample
CHANCE = 3  # standard deviations


def head_counts(ledger: Ledger) -> tuple[Mask, pd.DataFrame]:
    """Return the entries that are counted at the first census of a pair, and by `year` the `plants` at the second.

    The table's `variance` is what sampling adds to that number.
    """
    entries, calendar = ledger.entries, ledger.visits.calendar
    cells = calendar.cells(entries)
    # The plots whose recruits were counted serve. In a year with none, any plot that was censused twice running does.
    with_recruits = ledger.visits.recruits_counted
    listed = entries["tracked"] & entries["has_row"]
    others = ledger.visits.censused & calendar.year_before(ledger.count(listed) > 0) & ~with_recruits.any(axis=0)
    before = ledger.seeds_count | (listed & calendar.year_after(others)[cells])
    before &= entries["status"] != Status.MISSED
    left_out_before = (ledger.alive & ~before).groupby(entries["plant"]).shift(fill_value=False)
    after = entries["counted"] & ~left_out_before
    plots = with_recruits | others
    turnover = Turnover.of(ledger)
    plants = (ledger.count(after) * plots).sum(axis=0) - turnover.joining + turnover.net()
    # Without ids, a survivor that was not measured may have no row, and as many others may have gained one.
    unsampled = (entries["status"] == Status.UNMEASURED) & ~entries["counted"]
    variance = 2 * (ledger.count(unsampled) * plots).sum(axis=0)
    table = pd.DataFrame({"year": calendar.years - 1, "plants": plants, "variance": variance})
    return before, table[plots.any(axis=0)].reset_index(drop=True)


@dataclass(frozen=True)
class Turnover:
    """By year, the plants that join the file though they are not recruits, and those that leave it alive for good.

    If the rows are a sample of the living, about as many join as leave, and neither changes the population.
    """

    joining: Array
    leaving: Array
    is_sample: bool

    @classmethod
    def of(cls, ledger: Ledger) -> "Turnover":
        entries = ledger.entries
        linked = entries["linked"] & ledger.alive & ledger.recruits_counted
        joins = linked & entries["newcomer"] & ~entries["recruit"]
        others_have_rows = ledger.count(entries["has_row"])[ledger.visits.calendar.cells(entries)] > 0
        has_no_row = linked & ~entries["has_row"] & others_have_rows & (entries["status"] != Status.MISSED)
        leaves, returns = has_no_row & entries["tracked"], has_no_row & ~entries["tracked"]
        joining, leaving = (ledger.count(where).sum(axis=0) for where in (joins, leaves))
        return cls(joining, leaving, bool(returns.sum() >= FEWEST_RETURNS))

    def net(self) -> Array:
        """Return by year how many more join than leave, or 0 if the totals differ only by chance."""
        joined, left = self.joining.sum(), self.leaving.sum()
        chance = CHANCE * np.sqrt(2 * min(joined, left))
        if joined - left > chance:
            return self.joining * (1 - left / joined)
        if left - joined > chance and self.is_sample:  # otherwise their plot may have been given up
            return -self.leaving * (1 - joined / left)
        return np.zeros(len(self.joining))

    @property
    def is_balanced(self) -> bool:
        """Whether sampling explains both those that join and those that leave, so that they were not born or dead."""
        return self.is_sample and not self.net().any()
