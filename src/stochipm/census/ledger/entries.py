"""The ledger: what became of each plant at each census, decided once. Everything that is fitted is read from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.columns.blanks import blanks_for_no_by_fate, with_no
from stochipm.census.ledger.fates import settle_fates
from stochipm.census.ledger.identity import Plants
from stochipm.census.ledger.presence import Presence, UnsizedRows, settle_presence
from stochipm.census.ledger.recording_conventions import apply_conventions, placeholder_fates
from stochipm.census.ledger.recruits import find_recruit_counts, find_recruits
from stochipm.census.ledger.row_filters import Mask
from stochipm.census.ledger.sightings import sightings_of
from stochipm.census.ledger.status import ALIVE, SEEN, Status
from stochipm.census.ledger.visits import Calendar, Visits, find_censuses, possibly_empty
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages, listed

MOST_ENTRIES = 50_000_000


@dataclass(frozen=True)
class Ledger:
    """`entries` runs, for each plant, from the census before it was first seen to the one after it was last seen.

    | Column | Meaning |
    | plant, plot, year | Which plant and census it is |
    | place | The file and line that tell of it |
    | status | A `Status` |
    | size, age, flowered, seeds | As they were measured |
    | has_row | The file has a row for the plant in this year |
    | linked | Its id joins its rows of different years |
    | tracked | It is alive, and starts a transition |
    | counted | It counts among the plants of this year. An unlinked survivor does so under its next row instead |
    | newcomer | It is seen for the first time |
    | recruit | It is in its first year |
    | followed | Its plot was censused a year later |
    | survived, size_next | What was found then, or NaN if that is unknown |
    | vanished | It was not found then or later, and no death is recorded |
    | dead_later | It was not found then, and its death is recorded at a later census |
    """

    entries: pd.DataFrame
    visits: Visits
    plants: Plants
    presence: Presence
    has_arrival_rows: bool  # recruits are known by a row in the year before them
    placeholder_fates: int

    @property
    def alive(self) -> Mask:
        return self.entries["status"].isin(ALIVE)

    @property
    def seen(self) -> Mask:
        """Marks the entries that should have a size: they are above ground, and have a row of that year."""
        return self.entries["has_row"] & self.entries["status"].isin(SEEN)

    @property
    def recruits_counted(self) -> Array:
        """Marks the entries at a census where the recruits of their plot were counted."""
        return self.visits.recruits_counted[self.visits.calendar.cells(self.entries)]

    @property
    def after_a_gap(self) -> Mask:
        """Marks the newcomers that may have arrived in any of several years in which their plot was not censused."""
        censused, calendar = self.visits.censused, self.visits.calendar
        resumed = (censused.cumsum(axis=1) > 1) & ~calendar.year_before(censused)
        return self.entries["newcomer"] & (self.entries["age"] != 1) & resumed[calendar.cells(self.entries)]

    @property
    def other_newcomers(self) -> Mask:
        """Marks the plants that appear in a plot that was censused the year before, and yet are no recruits."""
        entries, visits = self.entries, self.visits
        cells, plot_and_year = visits.calendar.cells(entries), [entries["plot"], entries["year"]]
        has_row, linked = entries["has_row"], entries["linked"]
        new = entries["newcomer"] & ~entries["recruit"] & (entries["status"] != Status.DORMANT)
        if not visits.recruits_counted.any():
            return new & ~has_row & visits.calendar.year_before(visits.censused)[cells]
        new &= self.recruits_counted & (linked | ~has_row)  # any other row is new only for want of an id
        # Without an id, a plant that arrives on one row is not new again when it gets a tag, or a recruit's mark.
        untagged = self.count(self.alive & ~linked & ~has_row) - self.count(self.alive & ~linked & has_row)
        marked = self.count(entries["recruit"] & ~linked & has_row)
        tagged_now = has_row & ((new & has_row).groupby(plot_and_year).cumsum() <= untagged[cells])
        size_rank = entries["size"].where(new & ~has_row).groupby(plot_and_year).rank(method="first")
        return new & ~tagged_now & ~(size_rank <= marked[cells])

    @property
    def seeds_count(self) -> Mask:
        """Marks the entries whose seeds can be set against the recruits that were counted at the next census.

        A plant whose rows just stop may be in a plot that was given up, so its seeds do not.
        """
        entries, calendar = self.entries, self.visits.calendar
        recorded = entries["tracked"] & (entries["has_row"] | entries["survived"].notna() | (entries["flowered"] == 0))
        return recorded & calendar.year_after(self.visits.recruits_counted)[calendar.cells(entries)]

    def count(self, where: "Mask | Array") -> Array:
        """Count some entries, as an array [plot, year]."""
        return self.visits.calendar.count(self.entries, where)


@dataclass(frozen=True)
class Overruled:
    """Guesses that are to go the other way, to show how much rests on them."""

    rows_without_a_size: UnsizedRows | None = None
    empty_plots: bool = False  # a small plot without rows was censused
    last_fates: bool = False  # they are real, though all alike


def make_ledger(
    plants: Plants, study: CensusSettings, messages: Messages, overruled: Overruled | None = None
) -> Ledger:
    overruled = overruled or Overruled()
    if plants.rows.empty:
        raise _no_plants(study)
    rows = apply_conventions(plants.rows, study, messages)
    placeholders = placeholder_fates(rows, study, messages) & (not overruled.last_fates)
    sightings = sightings_of(rows.assign(survived=rows["survived"].mask(placeholders)), study, messages)
    presence = settle_presence(sightings, study, messages, overruled.rows_without_a_size)
    table = _from_first_seen(presence.table)
    if table.empty:
        raise _no_plants(study)
    calendar = Calendar.of(table, len(plants.plots))
    censused = find_censuses(table, calendar, study)
    emptied = possibly_empty(table, calendar, censused) if overruled.empty_plots else np.zeros_like(censused)
    censused = censused | emptied
    counted = find_recruit_counts(table, calendar, censused, sightings.has_arrival_rows, study, messages)
    table = find_recruits(table, counted[calendar.cells(table)], sightings.has_arrival_rows, study, messages)
    visits = Visits(calendar, censused, counted)
    entries = settle_fates(_every_census(table, visits, study), visits, emptied, study, messages)
    entries = with_no(entries, blanks_for_no_by_fate(entries, study, messages))
    ledger = Ledger(entries, visits, plants, presence, sightings.has_arrival_rows, int(placeholders.sum()))
    _note_missing_censuses(ledger, messages)
    _note_recruits(ledger, study, messages)
    return ledger


def _no_plants(study: CensusSettings) -> InputError:
    return InputError(f"{study.source}: no row holds a living plant. Check 'columns', 'where' and 'missing'.")


def _from_first_seen(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the sightings before a plant is first alive, as some files call it dead before it is born."""
    return table[(table["alive"] == 1).groupby(table["plant"]).cummax()].reset_index(drop=True)


def _every_census(table: pd.DataFrame, visits: Visits, study: CensusSettings) -> pd.DataFrame:
    """Return the sightings, with an entry added for each census in a plant's span that has none."""
    calendar = visits.calendar
    table = table.assign(census=calendar.cells(table)[1])
    first = table.drop_duplicates("plant").set_index("plant")
    last_alive = table[table["alive"] == 1].drop_duplicates("plant", keep="last").set_index("plant")
    is_later = table["census"] > table["plant"].map(last_alive["census"])
    death = table[is_later].groupby("plant")["census"].min().reindex(first.index)

    # A span runs from the census before the first sighting to the one after the last.
    start = (first["census"] - (first["linked"] | first["recruit"])).clip(lower=0)
    end = np.fmin(_next_visit(visits)[last_alive["plot"], last_alive["census"]], death).astype(int)
    goes_on_in_another_row = ~last_alive["linked"] & ~last_alive["has_row"]
    lengths = end.mask(goes_on_in_another_row, last_alive["census"]) - start + 1
    if lengths.sum() > MOST_ENTRIES:
        raise InputError(f"{study.source}: its plants span {len(calendar.years):,} years. Check the column of years.")
    spans = first[["plot", "linked"]].assign(census=start, last_seen=last_alive["census"], death_recorded=death.notna())
    grid = spans.loc[spans.index.repeat(lengths)].reset_index()
    grid["census"] += grid.groupby("plant").cumcount()

    entries = grid.merge(table.drop(columns=["plot", "linked", "year"]), "left", on=["plant", "census"])
    for name in ("has_row", "long_step", "dormant", "newcomer", "recruit", "too_small"):
        entries[name] = entries[name].eq(True)
    entries["year"] = calendar.years[entries["census"]]
    entries["place"] = entries["place"].groupby(entries["plant"]).ffill().bfill().astype(int)
    return entries


def _next_visit(visits: Visits) -> Array:
    """Return, for each plot and year, the index of the plot's next census or, if it has none, of the next year."""
    years = visits.censused.shape[1]
    following = np.full(visits.censused.shape, years)
    for year in reversed(range(years - 1)):
        following[:, year] = np.where(visits.censused[:, year + 1], year + 1, following[:, year + 1])
    return np.where(following < years, following, np.minimum(np.arange(years) + 1, years - 1))


def _note_missing_censuses(ledger: Ledger, messages: Messages) -> None:
    censused, years = ledger.visits.censused, ledger.visits.calendar.years
    held = censused.any(axis=0)
    if not (censused & ledger.visits.calendar.year_before(censused)).any():
        messages.warn(
            "No plot was censused in two years running, and the model's step is one year.", "Check the years."
        )
    if not held.all():
        messages.note(f"There is no census in {listed(years[~held])}, so no survival or growth is taken up to then.")
    gaps = zip(ledger.plants.plots, held & ~censused, strict=True)
    if skipped := [f"{plot} in {listed(years[gap], 4)}" for plot, gap in gaps if gap.any()][:10]:
        messages.note(f"These plots were not censused, so nothing is taken of their plants then: {'; '.join(skipped)}.")


def _note_recruits(ledger: Ledger, study: CensusSettings, messages: Messages) -> None:
    recruit, years = ledger.entries["recruit"], ledger.visits.calendar.years
    if not recruit.any():
        return
    if study.columns.recruit:
        rule = "the plants marked as such"
    elif ledger.has_arrival_rows:
        rule = "the rows with only a next size"
    else:
        rule = "the plants of the youngest age" if study.columns.age else "the plants first seen a year after a census"
    counts, counted = ledger.count(recruit & ledger.recruits_counted).sum(axis=0), ledger.visits.recruits_counted
    by_year = [f"{count} in {year}" for count, year in zip(counts, years, strict=True)]
    messages.note(f"Recruits are {rule}: {listed(np.array(by_year)[counted.any(axis=0)], 40) or 'none can be placed'}.")
    if uncounted := (recruit & ~ledger.recruits_counted & ~ledger.after_a_gap).sum():
        messages.note(f"{uncounted:,} more are of a plot's first census, so they give sizes but are not counted.")
    if late := (recruit & ledger.after_a_gap).sum():
        messages.note(f"{late:,} more follow a year without a census, so they may be older, and are not counted.")
