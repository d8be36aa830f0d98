"""When each plot was censused, and when its recruits were counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import flowers_fatally
from stochipm.census.settings import CensusSettings
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages, listed

FEW_PLANTS = 10


@dataclass(frozen=True)
class Calendar:
    """The plots and years of a census. A year without one is kept if it follows a year with one."""

    plots: int
    years: Array

    @classmethod
    def of(cls, table: pd.DataFrame, plots: int) -> Self:
        years = np.unique(table["year"])
        return cls(plots, np.union1d(years, years[:-1] + 1))

    def cells(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """Each row's place in an array [plot, year]."""
        return table["plot"].to_numpy(), np.searchsorted(self.years, table["year"])

    def count(self, table: pd.DataFrame, where: "pd.Series[bool] | Array") -> Array:
        counts = np.zeros((self.plots, len(self.years)), int)
        np.add.at(counts, self.cells(table), np.asarray(where, int))
        return counts

    def year_before(self, values: Array) -> Array:
        shifted = np.zeros_like(values)
        shifted[:, 1:] = values[:, :-1] * (np.diff(self.years) == 1)
        return shifted

    def year_after(self, values: Array) -> Array:
        shifted = np.zeros_like(values)
        shifted[:, :-1] = values[:, 1:] * (np.diff(self.years) == 1)
        return shifted


@dataclass(frozen=True)
class Visits:
    """Arrays are [plot, year]."""

    calendar: Calendar
    censused: Array
    recruits_counted: Array  # the recruits of that census, whose parents were seen at the one before


def find_censuses(table: pd.DataFrame, calendar: Calendar, study: CensusSettings) -> Array:
    """A plot was censused if a plant was seen alive in it, or if most were found dead and none lived on unseen."""
    alive = table["alive"] == 1
    fatal = alive & flowers_fatally(table, study)
    just_died = ~alive & (alive & ~fatal).shift(fill_value=False) & (table["plant"].diff() == 0)
    deaths, at_risk = calendar.count(table, just_died), calendar.count(table, alive & table["own"] & ~fatal)
    found_dead = (deaths > 0) & (2 * deaths >= calendar.year_before(at_risk))
    return (calendar.count(table, alive) > 0) | (found_dead & ~_has_plants_seen_later(table, calendar))


def possibly_empty(table: pd.DataFrame, calendar: Calendar, censused: Array) -> Array:
    """Where a plot seems not to have been censused, but has so few plants that it could as well have had none."""
    living = pd.DataFrame(calendar.count(table, table["alive"] == 1)).where(censused)
    nearest = living.ffill(axis=1).bfill(axis=1).to_numpy()
    return ~censused & censused.any(axis=0) & (nearest <= FEW_PLANTS) & ~_has_plants_seen_later(table, calendar)


def _has_plants_seen_later(table: pd.DataFrame, calendar: Calendar) -> Array:
    """Whether any plant that has been seen by then is seen again."""
    life = table["year"].where(table["alive"] == 1).groupby(table["plant"])
    first, last = (calendar.count(table, table["year"] == life.transform(end)) for end in ("min", "max"))
    return (first - last).cumsum(axis=1) > 0


def find_recruit_counts(
    table: pd.DataFrame, calendar: Calendar, censused: Array, announced: bool, marker: str | None, messages: Messages
) -> Array:
    """Recruits are counted where a plot was censused two years running, and the file could have shown them."""
    alive = table["alive"] == 1
    empty = calendar.count(table, alive) == 0
    own_rows = calendar.count(table, table["own"])
    parents_seen = censused & ((calendar.count(table, alive & table["own"]) > 0) | empty)
    counted = censused & calendar.year_before(parents_seen)
    if not announced:
        counted &= (own_rows > 0) | (empty & own_rows.any(axis=0))
    if not marker:
        if not announced and table["linked"].any() and not table["linked"].all():
            messages.warn(
                "Some ids are blank or repeated, so a plant that is seen for the first time cannot be told from the "
                "rest.",
                "Name columns.recruit, or list more columns as columns.id.",
            )
        return counted & (announced or table["linked"].all())
    unmarked = counted & _without_marks(table, calendar, marker)
    if unmarked.any():
        years = listed(calendar.years[unmarked.any(axis=0)])
        messages.warn(
            f"In {years}, the column that tells recruits is blank for a whole plot or census, so the number of "
            "recruits there is unknown, not none.",
            "If blank means no, say so under 'derive', with fill(column, 0).",
        )
    return counted & ~unmarked


def _without_marks(table: pd.DataFrame, calendar: Calendar, marker: str) -> Array:
    """Where blanks hide the recruits. If only recruits are ever marked, a plot with no marks may just have none."""
    alive, marked = table["alive"] == 1, table["mark"].notna()
    marks = calendar.count(table, alive & marked)
    newcomers = calendar.count(table, alive & (alive.groupby(table["plant"]).cumsum() == 1))
    blank_years = np.broadcast_to(~marks.any(axis=0), marks.shape)
    if (alive & marked).sum() > (alive & table["own"]).sum() / 2 and (table["mark"] == 0).any():
        # The age of an old plant is often unknown, so without newcomers blank ages hide nothing.
        due = calendar.count(table, alive) if marker == "recruit" else newcomers
        return blank_years | ((marks == 0) & (due > 0))
    return blank_years & newcomers.any(axis=0)
