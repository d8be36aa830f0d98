"""Where recruits were counted, and which plants they are."""

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import by_census
from stochipm.census.ledger.visits import Calendar
from stochipm.census.settings import CensusSettings
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages, listed

NEARLY_ALL = 0.9


def _has_marks(study: CensusSettings, has_arrival_rows: bool) -> bool:
    """Whether a column says who is a recruit."""
    return bool(study.columns.recruit or (study.columns.age and not has_arrival_rows))


def find_recruit_counts(
    table: pd.DataFrame,
    calendar: Calendar,
    censused: Array,
    has_arrival_rows: bool,
    study: CensusSettings,
    messages: Messages,
) -> Array:
    """Mark the plots and years that were censused twice running, and whose recruits the file could have shown."""
    alive = table["alive"] == 1
    empty = calendar.count(table, alive) == 0
    parents_seen = censused & ((calendar.count(table, alive & table["has_row"]) > 0) | empty)
    counted = censused & calendar.year_before(parents_seen)
    if not has_arrival_rows:  # then a recruit shows only by a row of its own year
        has_rows = calendar.count(table, table["has_row"]) > 0
        counted &= has_rows | (empty & has_rows.any(axis=0))
    if not _has_marks(study, has_arrival_rows):
        if not has_arrival_rows and table["linked"].any() and not table["linked"].all():
            messages.warn(
                "Some ids are blank or repeated, so a plant that is seen for the first time cannot be told from the "
                "rest.",
                "Name columns.recruit, or list more columns as columns.id.",
            )
        return counted & (has_arrival_rows or table["linked"].all())
    unmarked = counted & _blanks_hide_recruits(table, calendar, study)
    if unmarked.any():
        messages.warn(
            f"In {listed(calendar.years[unmarked.any(axis=0)])}, the column that tells recruits is blank for a whole "
            "plot or census, so the number of recruits there is unknown, not none.",
            "If blank means no, say so under 'derive', with fill(column, 0).",
        )
    return counted & ~unmarked


def _blanks_hide_recruits(table: pd.DataFrame, calendar: Calendar, study: CensusSettings) -> Array:
    """Mark the plots and years that lack marks. If only recruits are ever marked, such a plot may just have none."""
    alive = table["alive"] == 1
    marks = calendar.count(table, alive & table["mark"].notna())
    newcomers = calendar.count(table, alive & (alive.groupby(table["plant"]).cumsum() == 1))
    blank_years = np.broadcast_to(~marks.any(axis=0), marks.shape)
    all_plants_are_marked = marks.sum() > (alive & table["has_row"]).sum() / 2 and (table["mark"] == 0).any()
    if not all_plants_are_marked:
        return blank_years & newcomers.any(axis=0)
    # The age of an old plant is often unknown, so without newcomers blank ages hide nothing.
    marks_due = calendar.count(table, alive) if study.columns.recruit else newcomers
    return blank_years | ((marks == 0) & (marks_due > 0))


def find_recruits(
    table: pd.DataFrame, counted: Array, has_arrival_rows: bool, study: CensusSettings, messages: Messages
) -> pd.DataFrame:
    """Add `newcomer`, `recruit` and `too_small` to the sightings. `counted` marks those where recruits were counted."""
    first, marked, alive = ~table["plant"].duplicated(), table["mark"] == 1, table["alive"] == 1
    if _has_marks(study, has_arrival_rows):
        recruit = first & marked
        if study.columns.recruit and not has_arrival_rows:
            again = ~first & table["has_row"] & marked & alive
            messages.flag(table, again, "a recruit that had been seen before", "not counted as a recruit again")
        # Marked recruits of a plot's first census give sizes, unless the mark is on nearly all and so only means new.
        share_marked = by_census(recruit[alive], table, "mean").reindex(table.index)
        if (recruit & counted).any():
            recruit &= counted | (share_marked < NEARLY_ALL)
    else:
        recruit = first & counted & (marked if has_arrival_rows else ~table["dormant"])
    table = table.assign(newcomer=first, recruit=recruit, too_small=False)
    return _delay_seedlings_of_size_zero(table, study, messages) if study.size_transform == "log" else table


def _delay_seedlings_of_size_zero(table: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """A size of 0 has no log, so such a seedling joins the population when it first has a size above 0."""
    first, recruit, zero = table["newcomer"], table["recruit"], table["size"] <= 0
    seedling = recruit | (first & table["mark"].isna() & (not study.columns.recruit))
    waits = (seedling & zero & (table["flowered"] != 1)).groupby(table["plant"]).transform("any")
    sizes_so_far = (table["size"] > 0).groupby(table["plant"]).cumsum()
    joins = (sizes_so_far == 1) & (table["size"] > 0)
    too_small = waits & (sizes_so_far == 0) & (table["alive"] == 1)
    action = "a seedling that does not count until it is larger"
    messages.flag(table, too_small & zero, "a size of zero or less, which has no log", action)
    return table.assign(newcomer=first.mask(waits, joins), recruit=recruit.mask(waits, joins), too_small=too_small)
