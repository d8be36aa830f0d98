"""When each plot was censused, and when its recruits were counted."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import Mask, flowers_fatally
from stochipm.census.settings import CensusSettings
from stochipm.montecarlo import Array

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
        """Return each row's index in an array [plot, year]."""
        return table["plot"].to_numpy(), np.searchsorted(self.years, table["year"])

    def count(self, table: pd.DataFrame, where: "Mask | Array") -> Array:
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
    """When each plot was censused, and when its recruits were counted. Both arrays are [plot, year]."""

    calendar: Calendar
    censused: Array
    recruits_counted: Array  # the recruits of that census, whose parents were seen at the one before


def find_censuses(table: pd.DataFrame, calendar: Calendar, study: CensusSettings) -> Array:
    """A plot was censused if a plant was seen alive in it, or if most were found dead and none lived on unseen."""
    alive = table["alive"] == 1
    fatal = alive & flowers_fatally(table, study)
    just_died = ~alive & (alive & ~fatal).shift(fill_value=False) & (table["plant"].diff() == 0)
    deaths, at_risk = calendar.count(table, just_died), calendar.count(table, alive & table["has_row"] & ~fatal)
    found_dead = (deaths > 0) & (2 * deaths >= calendar.year_before(at_risk))
    return (calendar.count(table, alive) > 0) | (found_dead & ~_has_plants_seen_later(table, calendar))


def possibly_empty(table: pd.DataFrame, calendar: Calendar, censused: Array) -> Array:
    """Mark where a plot seems not to have been censused, but has so few plants that it may have had none."""
    living = pd.DataFrame(calendar.count(table, table["alive"] == 1)).where(censused)
    nearest = living.ffill(axis=1).bfill(axis=1).to_numpy()
    return ~censused & censused.any(axis=0) & (nearest <= FEW_PLANTS) & ~_has_plants_seen_later(table, calendar)


def _has_plants_seen_later(table: pd.DataFrame, calendar: Calendar) -> Array:
    """Mark the plots and years by which some plant has been seen that is seen again later."""
    life = table["year"].where(table["alive"] == 1).groupby(table["plant"])
    first, last = (calendar.count(table, table["year"] == life.transform(end)) for end in ("min", "max"))
    return (first - last).cumsum(axis=1) > 0
