"""Whether a row without a size is a plant that was not measured, or padding.

A 0 for flowering may be written only for living plants, or in every cell of a grid. The rest of the file shows which.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import Mask, among, by_census, flowers_fatally
from stochipm.census.ledger.sightings import Sightings
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.tables.messages import Messages

PADDED_BEFORE = 0.8  # of the censuses before plants first appear
PADDED_AFTER = 0.5  # of the censuses just after plants are last seen

UnsizedRows = Literal["plants", "padding"]


@dataclass(frozen=True)
class Presence:
    """The sightings in which a plant is known to be alive or dead, and how many of them were guessed."""

    table: pd.DataFrame
    taken_as_plants: int  # doubtful rows at either end of a plant's life
    taken_as_padding: int  # doubtful rows after it


class _PaddingStyle:
    """Tells whether a file writes values before plants appear or after they go. `certain` marks the living."""

    def __init__(self, table: pd.DataFrame, certain: Mask, study: CensusSettings) -> None:
        self._table, self._transitions = table, study.layout == "transitions"
        self._census = table.groupby("plot")["year"].rank(method="dense")
        seen = self._census.where(certain).groupby(table["plant"])
        self._first, self._last = seen.transform("min"), seen.transform("max")
        self.before, self.after = self._census < self._first, self._census > self._last
        self.never = self._first.isna()
        last_sighting = self._census == self._last
        fatal = last_sighting & flowers_fatally(table, study)
        # A census at which nothing is certain says nothing of what is written for the dead.
        censuses = table[["plot"]].assign(census=self._census)
        followed = among(censuses.assign(census=self._census + 1), censuses[certain], ["plot", "census"])
        self._leaving = last_sighting & followed & ~fatal
        died = fatal | ((table["alive"] == 0) & self.after)
        self.after_death = self.after & died.groupby(table["plant"]).cummax()
        born = (table["mark"] == 1) & (self._census == self._first)
        self.before_birth = self.before & born.groupby(table["plant"]).transform("any")

    def pads_before(self, written: Mask, has_arrival_rows: bool = False) -> bool:
        """Whether something is written at most of the censuses before plants appear."""

        def fills(rows: Mask, chances: float) -> bool:
            return bool(chances and (written & rows).sum() >= PADDED_BEFORE * chances)

        earlier_censuses = self._first[(self._census == self._first) & self._table["linked"]] - 1
        if not self._transitions:
            return fills(self.before, earlier_censuses.sum())
        # The row just before a plant's first size may be written one way, and any before that another.
        just_before = self._census == self._first - 1
        marked_later = 0 if has_arrival_rows else (self._table["has_row"] & (self._table["mark"] == 1)).sum()
        pads_earlier = fills(self.before & ~just_before, (earlier_censuses - 1).clip(lower=0).sum())
        return pads_earlier or fills(just_before, just_before.sum() + marked_later)

    def pads_after(self, written: Mask) -> bool:
        """Whether something is written for most plants at the census after they were last seen."""
        rows = self._leaving.shift(fill_value=False) & (self._census == self._last + 1)
        return bool((written & rows).sum() > PADDED_AFTER * self._leaving.sum())


def settle_presence(
    sightings: Sightings, study: CensusSettings, messages: Messages, force: UnsizedRows | None
) -> Presence:
    """Decide which rows without a size are plants. `force` overrules that, to show how much rests on it."""
    table = sightings.table
    if study.layout != "transitions":
        _refuse_zero_for_absent(table, study)
    style = _PaddingStyle(table, table["alive"] == 1, study)
    shows_life = _signs_of_life(sightings, style, study)
    trailing = shows_life & (style.after | (style.never & (shows_life.groupby(table["plant"]).cumsum() > 1)))
    at_an_end = shows_life & (style.before | style.after | style.never)
    padding = pd.Series(False, table.index)
    if force == "padding":
        padding = at_an_end
    elif force is None:
        # Where nothing is certain, the rows may just have been made ready for a census still to come.
        unvisited = ~(by_census(table["alive"].notna(), table, "any"))
        padding = trailing & (style.pads_after(shows_life) | unvisited)
    if study.layout == "transitions":  # it lived through a year in which it was measured at neither end
        survivor = table["alive"].isna() & (table["survived"] == 1) & table["size_next"].isna()
        shows_life |= survivor & (table["mark"].shift(-1) != 1)
    plants = shows_life & ~padding
    messages.flag(
        table,
        plants & at_an_end,
        "a row with no size, but with another record of a living plant",
        "taken as a plant that was there and was not measured",
    )
    if padding.any():
        messages.note(f"{padding.sum():,} rows with no size follow a plant's last record, and were taken as no plant.")
    table = table.assign(alive=table["alive"].mask(plants, 1))
    return Presence(table[table["alive"].notna()], int((plants & at_an_end).sum()), int(padding.sum()))


def _signs_of_life(sightings: Sightings, style: _PaddingStyle, study: CensusSettings) -> Mask:
    """Mark the doubtful rows that hold something which the file does not also write before plants appear."""
    table = sightings.table
    records = [table["flowered"].notna(), table["seeds"].notna(), table["survived"] == 1]
    if study.layout != "wide":  # there, these are often worked out for every cell of a line
        # A recruit's row for the year before it may give the age that it arrives at.
        records += [table["not_dead"], table["age"] > 1 if sightings.has_arrival_rows else table["age"].notna()]
    doubtful, shows_life = table["alive"].isna(), pd.Series(False, table.index)
    for written in records:
        if not style.pads_before(written & doubtful, sightings.has_arrival_rows):
            shows_life |= written & doubtful
    if study.columns.recruit:
        shows_life &= ~style.before_birth
    return shows_life & ~style.after_death


def _refuse_zero_for_absent(table: pd.DataFrame, study: CensusSettings) -> None:
    zero = table["size"] == 0
    if study.columns.alive or zero.sum() < 3:
        return
    style = _PaddingStyle(table, (table["alive"] == 1) & ~zero, study)
    unborn = zero & (table["mark"] != 1)
    # Under a log, a plant is not counted until its size is above 0, so zeros before that do no harm.
    harmful = study.size_transform != "log"
    if np.unique(table["year"]).size == 2:  # last year's seedlings look just the same, unless there are this year's too
        harmful &= not (zero & style.never).any()
    if style.pads_after(zero) or (harmful and style.pads_before(unborn)):
        raise InputError(
            f"{study.source}: many sizes are 0 where a plant is about to appear or has just gone. If that means "
            "absent, set missing: {size: [0]}; if not, name a column that says who is alive as columns.alive."
        )
