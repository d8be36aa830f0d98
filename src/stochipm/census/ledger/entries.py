"""The ledger: what became of each plant at each census, decided once. Everything that is fitted is read from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.columns.blanks import blanks_for_no_by_fate, with_no
from stochipm.census.ledger.fates import settle_fates
from stochipm.census.ledger.identity import Plants
from stochipm.census.ledger.presence import Doubtful, Presence, settle_presence
from stochipm.census.ledger.recording_conventions import apply_conventions, placeholder_fates
from stochipm.census.ledger.sightings import sightings_of
from stochipm.census.ledger.status import ALIVE, SEEN, Status
from stochipm.census.ledger.visits import Calendar, Visits, find_censuses, find_recruit_counts, possibly_empty
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages, listed

MOST_ENTRIES = 50_000_000
NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Ledger:
    """`entries` runs, for each plant, from the census before it was first seen to the one after it was last seen.

    | Column | Meaning |
    | plant, plot, year, place | Which, and the row that tells of it |
    | status | A `Status` |
    | size, age, flowered, seeds | As measured |
    | own, linked | It has a row of this year; and its id joins its rows |
    | tracked | It is alive, and starts a transition |
    | counted | It counts among the plants of this year; an unlinked survivor does so under its next row instead |
    | newcomer, recruit | It is seen for the first time; and it is in its first year |
    | followed | Its plot was censused a year later |
    | survived, size_next | What was found then; NaN if unknown |
    | vanished, dead_later | It was not found then or later; and no death is recorded, or only a later one |
    """

    entries: pd.DataFrame
    visits: Visits
    plants: Plants
    presence: Presence
    announced: bool  # recruits are the rows that have only a next size
    placeholder_fates: int

    @property
    def alive(self) -> "pd.Series[bool]":
        return self.entries["status"].isin(ALIVE)

    @property
    def seen(self) -> "pd.Series[bool]":
        """The entries that should have a size: above ground, and with a row of that year."""
        return self.entries["own"] & self.entries["status"].isin(SEEN)

    @property
    def recruits_counted(self) -> Array:
        """By entry: whether the recruits of its plot were counted at this census."""
        return self.visits.recruits_counted[self.visits.calendar.cells(self.entries)]

    @property
    def after_a_gap(self) -> "pd.Series[bool]":
        """By entry: whether it may have arrived in any of several years in which its plot was not censused."""
        censused, calendar = self.visits.censused, self.visits.calendar
        resumed = (censused.cumsum(axis=1) > 1) & ~calendar.year_before(censused)
        return self.entries["newcomer"] & (self.entries["age"] != 1) & resumed[calendar.cells(self.entries)]

    @property
    def other_newcomers(self) -> "pd.Series[bool]":
        """By entry: whether it appears in a plot that was censused the year before, and yet is no recruit."""
        entries, visits = self.entries, self.visits
        cells, plot_and_year = visits.calendar.cells(entries), [entries["plot"], entries["year"]]
        own, linked = entries["own"], entries["linked"]
        new = entries["newcomer"] & ~entries["recruit"] & (entries["status"] != Status.DORMANT)
        if not visits.recruits_counted.any():
            return new & ~own & visits.calendar.year_before(visits.censused)[cells]
        new &= self.recruits_counted & (linked | ~own)  # any other row is new only for want of an id
        # Without an id, a plant that arrives on one row is not new again when it gets a tag, or a recruit's mark.
        untagged = self.count(self.alive & ~linked & ~own) - self.count(self.alive & ~linked & own)
        marked = self.count(entries["recruit"] & ~linked & own)
        tagged_now = own & ((new & own).groupby(plot_and_year).cumsum() <= untagged[cells])
        size_rank = entries["size"].where(new & ~own).groupby(plot_and_year).rank(method="first")
        return new & ~tagged_now & ~(size_rank <= marked[cells])

    @property
    def seeds_count(self) -> "pd.Series[bool]":
        """By entry: whether they were counted at the next, so that its seeds can be set against them.

        A plant whose rows just stop may be in a plot that was given up, so its seeds do not.
        """
        entries, calendar = self.entries, self.visits.calendar
        recorded = entries["tracked"] & (entries["own"] | entries["survived"].notna() | (entries["flowered"] == 0))
        return recorded & calendar.year_after(self.visits.recruits_counted)[calendar.cells(entries)]

    def count(self, where: "pd.Series[bool] | Array") -> Array:
        """Some entries, by plot and year."""
        return self.visits.calendar.count(self.entries, where)


@dataclass(frozen=True)
class Overruled:
    """Guesses that are to go the other way, to show how much rests on them."""

    rows_without_a_size: Doubtful | None = None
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
    marker = _marker(study, sightings.announced)
    counted = find_recruit_counts(table, calendar, censused, sightings.announced, marker, messages)
    visits = Visits(calendar, censused, counted)
    table = _find_recruits(table, visits, study, sightings.announced, messages)
    entries = settle_fates(_every_census(table, visits, study), visits, emptied, study, messages)
    entries = with_no(entries, blanks_for_no_by_fate(entries, study, messages))
    ledger = Ledger(entries, visits, plants, presence, sightings.announced, int(placeholders.sum()))
    _note_missing_censuses(ledger, messages)
    _note_recruits(ledger, study, messages)
    return ledger


def _no_plants(study: CensusSettings) -> InputError:
    return InputError(f"{study.source}: no row holds a living plant. Check 'columns', 'where' and 'missing'.")


def _marker(study: CensusSettings, announced: bool) -> str | None:
    """The key of the column that says who is a recruit, if one does."""
    if study.columns.recruit:
        return "recruit"
    return "age" if study.columns.age and not announced else None


def _from_first_seen(table: pd.DataFrame) -> pd.DataFrame:
    """Some files call a plant dead before it is born."""
    return table[(table["alive"] == 1).groupby(table["plant"]).cummax()].reset_index(drop=True)


def _find_recruits(
    table: pd.DataFrame, visits: Visits, study: CensusSettings, announced: bool, messages: Messages
) -> pd.DataFrame:
    """Only a plant's first sighting can be as a recruit. Without marks, it is one wherever recruits were counted."""
    first, counted = ~table["plant"].duplicated(), visits.recruits_counted[visits.calendar.cells(table)]
    if _marker(study, announced):
        recruit = first & (table["mark"] == 1)
        again = ~first & table["own"] & (table["mark"] == 1) & (table["alive"] == 1)
        if study.columns.recruit and not announced:
            messages.flag(table, again, "a recruit that had been seen before", "not counted as a recruit again")
        # Marked recruits of a plot's first census give sizes, unless the mark is on nearly all and so only means new.
        share = recruit[table["alive"] == 1].groupby([table["plot"], table["year"]]).transform("mean")
        if (recruit & counted).any():
            recruit &= counted | (share.reindex(table.index) < NEARLY_ALL)
    elif announced:
        recruit = first & counted & (table["mark"] == 1)
    else:
        recruit = first & counted & ~table["dormant"]
    table = table.assign(newcomer=first, recruit=recruit, too_small=False)
    if study.size_transform != "log":
        return table
    # A size of 0 has no log, so such a seedling joins the population when it first has a size above 0.
    seedling = recruit | (first & table["mark"].isna() & (not study.columns.recruit))
    waits = (seedling & (table["size"] <= 0) & (table["flowered"] != 1)).groupby(table["plant"]).transform("any")
    sizes_so_far = (table["size"] > 0).groupby(table["plant"]).cumsum()
    joins = (sizes_so_far == 1) & (table["size"] > 0)
    too_small = waits & (sizes_so_far == 0) & (table["alive"] == 1)
    action = "a seedling that does not count until it is larger"
    messages.flag(table, too_small & (table["size"] <= 0), "a size of zero or less, which has no log", action)
    return table.assign(newcomer=first.mask(waits, joins), recruit=recruit.mask(waits, joins), too_small=too_small)


def _every_census(table: pd.DataFrame, visits: Visits, study: CensusSettings) -> pd.DataFrame:
    """The sightings, with an entry added for each census in a plant's span that has none."""
    calendar = visits.calendar
    table = table.assign(census=calendar.cells(table)[1])
    first = table.drop_duplicates("plant").set_index("plant")
    last = table[table["alive"] == 1].drop_duplicates("plant", keep="last").set_index("plant")
    deaths = table[table["census"].to_numpy() > last["census"].reindex(table["plant"]).to_numpy()]
    death = deaths.groupby("plant")["census"].min().reindex(first.index)
    start = (first["census"] - (first["linked"] | first["recruit"])).clip(lower=0)
    end = np.fmin(_next_visit(visits)[last["plot"], last["census"]], death).astype(int)
    end = end.where(last["linked"] | last["own"], last["census"])  # an unlinked survivor goes on in another row
    lengths = (end - start + 1).to_numpy()
    if lengths.sum() > MOST_ENTRIES:
        raise InputError(f"{study.source}: its plants span {len(calendar.years):,} years. Check the column of years.")
    within = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    grid = first[["plot", "linked"]].assign(census=start, last_seen=last["census"], dies=death.notna())
    grid = grid.iloc[np.repeat(np.arange(len(grid)), lengths)].reset_index()
    grid["census"] += within
    entries = grid.merge(table.drop(columns=["plot", "linked", "year"]), "left", on=["plant", "census"])
    for name in ("own", "long_step", "dormant", "newcomer", "recruit", "too_small"):
        entries[name] = entries[name].eq(True)
    entries["year"] = calendar.years[entries["census"]]
    entries["place"] = entries["place"].groupby(entries["plant"]).ffill().bfill().astype(int)
    return entries


def _next_visit(visits: Visits) -> Array:
    """[plot, year]: the index of the plot's next census or, if it has none, of the next year."""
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
    skipped = [
        f"{plot} in {listed(years[held & ~own], 4)}"
        for plot, own in zip(ledger.plants.plots, censused, strict=True)
        if (held & ~own).any()
    ]
    if skipped:
        messages.note(
            f"These plots were not censused, so nothing is taken of their plants then: {'; '.join(skipped[:10])}."
        )


def _note_recruits(ledger: Ledger, study: CensusSettings, messages: Messages) -> None:
    recruit, years = ledger.entries["recruit"], ledger.visits.calendar.years
    if not recruit.any():
        return
    if study.columns.recruit:
        rule = "the plants marked as such"
    elif ledger.announced:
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
