"""Conventions of record-keeping that would be misread if each column were taken at its word."""

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import Mask, among, by_census, flowers_fatally
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.tables.messages import Messages, listed

NEARLY_ALL = 0.95
MANY = 10  # plants, too many to share one fate by chance


def apply_conventions(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Return the rows with `dead`, `not_dead`, `dormant` and `dormant_next` as plain yes or no."""
    rows = rows.assign(dormant_next=False)
    if study.layout == "transitions":
        _refuse_zero_for_unborn(rows, study)
        rows = _marks_of_the_next_census(rows, study, messages)
    else:
        _refuse_survived_for_alive(rows, study)
    return _steps_over_missing_years(_deaths_and_dormancy(rows, study, messages), messages)


def _marks_of_the_next_census(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """In a row per transition, a column for death or dormancy often tells how the transition ended."""
    for role in ("dead", "dormant"):
        marked = rows[role] == 1
        not_seen_next = ~(rows["size_next"] > 0) | (rows["survived"] == 0)
        ended_so = marked & (rows["size"] > 0) & not_seen_next
        if ended_so.sum() <= marked.sum() / 2:
            continue
        messages.warn(
            f"Most plants marked in '{getattr(study.columns, role)}' have a size and no next size, so it was taken to "
            f"say who is {role} at the next census, not at this one."
        )
        if role == "dead":
            rows = rows.assign(survived=rows["survived"].mask(marked, 0), dead=np.nan)
        else:
            rows = rows.assign(dormant_next=marked, dormant=np.nan)
    return rows


def _refuse_survived_for_alive(rows: pd.DataFrame, study: CensusSettings) -> None:
    died_unmeasured = rows["size"][rows["survived"] == 0].isna()
    if len(died_unmeasured) and died_unmeasured.all():
        raise InputError(
            f"{study.source}: no plant with survived = 0 has a size, so the column seems to say whether it is alive "
            "now, not whether it lived to the next census. Name it as columns.alive instead."
        )


def _refuse_zero_for_unborn(rows: pd.DataFrame, study: CensusSettings) -> None:
    """Refuse a size of 0 that means no plant yet. Of real plants of that size, some would die."""
    zero = rows["size"] == 0
    arrived_so = ((rows["size_next"] == 0) & (rows["survived"] != 0)).any()
    if zero.sum() >= MANY and (rows["size_next"][zero] > 0).all() and not arrived_so:
        raise InputError(
            f"{study.source}: all {zero.sum():,} rows with a size of 0 have a next size above 0, so 0 seems to mean "
            "that there was no plant yet. Set missing: {size: [0]}."
        )


def placeholder_fates(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> Mask:
    """Mark the fates of the last year if all are alike, as when a spreadsheet's formula runs on into it."""
    fatal = flowers_fatally(rows, study)
    fates = rows["survived"].where(rows["size"].notna() & ~fatal)
    last = rows["year"] == rows["year"].where(rows["size"].notna()).groupby(rows["plot"]).transform("max")
    unconfirmed = last & (by_census(rows["size_next"], rows, "count") == 0)
    all_live = (by_census(fates, rows, "min") == 1) & (by_census(fates, rows, "count") >= MANY)
    # One plot may well die out, but hardly all of them in the year that the study ends.
    final = rows["year"] == rows["year"][rows["size"].notna()].max()
    all_die = final & (fates[final].max() == 0) & (fates[final].count() >= MANY)
    placeholder = unconfirmed & (all_live | all_die) & (fates[~last] == 0).any() & rows["survived"].notna()
    if placeholder.any():
        messages.warn(
            f"After {listed(sorted(set(rows['year'][placeholder])))}, the last census, every plant has the same fate "
            "and none is measured. Those fates were taken as unknown."
        )
    return placeholder


def _deaths_and_dormancy(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Make `dead` and `dormant` plain yes or no, and take from such plants what they cannot have."""
    dead = (rows["alive"] == 0) | (rows["dead"] == 1)
    flowered = (rows["flowered"] == 1) | (rows["seeds"] > 0)
    if study.life_cycle == "monocarpic":
        # It is often found as a dry stalk. Its seeds are of this census, unless they were recorded at the last.
        stalk = dead & flowered & (flowered.groupby(rows["plant"]).cumsum() == 1)
        messages.flag(
            rows, stalk, "a monocarp that flowered and is marked dead", "taken to have died of that flowering"
        )
        dead &= ~stalk
    messages.flag(rows, dead & flowered, "a dead plant that flowered", "taken as dead, with no seeds")
    action = "taken as dead; if the column says who dies before the next census, derive columns.survived from it"
    messages.flag(rows, dead & (rows["size"] > 0), "a dead plant that has a size", action)
    dormant = (rows["dormant"] == 1) & ~dead
    messages.flag(rows, dormant & (rows["size"] > 0), "a dormant plant that has a size", "that size is not used")
    return rows.assign(
        not_dead=(rows["dead"] == 0) & ~dead, dead=dead, dormant=dormant, size=rows["size"].mask(dead | dormant)
    )


def _steps_over_missing_years(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """Where a plot has no rows the next year, a fate may be from that year or from the plot's next census.

    It is from the later one if none of the survivors has died by then.
    """
    held = rows.loc[rows["size"].notna(), ["plot", "year"]].drop_duplicates().sort_values("year")
    held["later"] = held.groupby("plot")["year"].shift(-1)
    later = rows[["plot", "year"]].merge(held, "left")["later"].set_axis(rows.index)
    before_a_gap = (later > rows["year"] + 1) & rows["year_next"].isna()
    survivor = before_a_gap & (rows["survived"] == 1) & (rows["flowered"] != 1)
    if not survivor.any():
        return rows
    living = rows[rows["size"].notna() | rows["dormant"]]
    found = among(rows[["plant"]].assign(year=later), living, ["plant", "year"])
    long_step = before_a_gap & (by_census(found.where(survivor), rows, "mean") >= NEARLY_ALL)
    if (unclear := survivor & ~long_step).any():
        messages.warn(
            f"The fates recorded in {listed(sorted(set(rows['year'][unclear])))} are taken to be one year on, "
            "though the plot has no rows of that year.",
            "If they are from a later census, name columns.id or columns.year_next.",
        )
    # If a plot's steps are all long, so is its last.
    always = (long_step | later.isna() | rows["size"].isna()).groupby(rows["plot"]).transform("all")
    always &= long_step.groupby(rows["plot"]).transform("any")
    long_step |= always & later.isna() & rows["year_next"].isna()
    if long_step.any():
        years = listed(sorted(set(rows["year"][long_step])))
        messages.note(f"The fates recorded in {years} span a year without a census, so they are not used.")
    return rows.assign(year_next=rows["year_next"].mask(long_step, later.fillna(rows["year"] + 2)))
