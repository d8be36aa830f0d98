"""Each entry's status, and from that the fate of the entry before it."""

import numpy as np
import pandas as pd

from stochipm.census.ledger.remains import ALIVE_AFTER_DEATH
from stochipm.census.ledger.row_filters import Mask, flowers_fatally, next_in_plant
from stochipm.census.ledger.status import ALIVE, UNSEEN, Status
from stochipm.census.ledger.visits import Visits
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages, listed

EXPECTED_DEATHS = 5  # where so many are expected, it is no chance that none is recorded
WORKING_COLUMNS = ["census", "last_seen", "death_recorded", "censused", "plot_has_rows", "long_step", "fatal"]
SIGHTING_COLUMNS = ["alive", "not_dead", "dormant", "mark", "too_small"]  # which the status replaces


def settle_fates(
    entries: pd.DataFrame, visits: Visits, emptied: Array, study: CensusSettings, messages: Messages
) -> pd.DataFrame:
    """Give each entry its status and fate. `emptied` marks the plots and years in which all plants are gone."""
    calendar = visits.calendar
    cells = calendar.cells(entries)
    entries = entries.assign(
        censused=visits.censused[cells],
        plot_has_rows=calendar.count(entries, entries["has_row"])[cells] > 0,
        death_recorded=entries["death_recorded"] | emptied[cells],
        followed=calendar.year_after(visits.censused)[cells] & ~entries["long_step"],
        fatal=(entries["alive"] == 1) & flowers_fatally(entries, study),
    )
    entries["status"] = _status(entries)
    entries["tracked"] = _tracked(entries)
    at_risk = entries["tracked"] & (entries["status"] != Status.MISSED) & entries["followed"] & ~entries["fatal"]
    next_status = next_in_plant(entries, "status")
    entries["vanished"] = at_risk & (next_status == Status.LOST)
    died = at_risk & (next_status == Status.DEAD) & ~calendar.year_after(emptied)[cells]
    entries["dead_later"] = died & (next_in_plant(entries, "alive") != 0)
    _find_irregular_records(entries, messages)
    if _vanished_are_dead(entries, int(died.sum()), study, messages):
        lost = (entries["status"] == Status.LOST) & entries["tracked"].groupby(entries["plant"]).cummax()
        lost &= entries["vanished"].shift(fill_value=False) | (study.layout != "transitions")
        entries["status"] = entries["status"].mask(lost, Status.DEAD)
        entries = _fates(entries)
    else:
        unrecorded = _deaths_unrecorded(entries, at_risk, died, visits, messages)
        entries = _fates(entries).assign(survived=lambda fates: fates["survived"].mask(unrecorded))
    unseen = entries["status"].isin(UNSEEN)
    entries["flowered"] = entries["flowered"].mask(unseen & entries["flowered"].isna(), 0)
    entries.loc[~entries["status"].isin(ALIVE), ["age", "flowered", "seeds"]] = np.nan
    goes_on_in_another_row = ~entries["has_row"] & ~entries["linked"] & entries["plot_has_rows"]
    entries["counted"] = entries["status"].isin(ALIVE) & ~goes_on_in_another_row
    return entries.drop(columns=[*WORKING_COLUMNS, *SIGHTING_COLUMNS])


def _tracked(entries: pd.DataFrame) -> Mask:
    """Mark the living plants whose fate the file should tell. One may lack a row, where the others have theirs."""
    rows_stop = entries["linked"] & entries["plot_has_rows"] & (entries["census"] == entries["last_seen"])
    return entries["status"].isin(ALIVE) & (entries["has_row"] | rows_stop | (entries["status"] == Status.MISSED))


def _status(entries: pd.DataFrame) -> pd.Categorical:
    alive, gone = entries["alive"] == 1, entries["census"] > entries["last_seen"]
    early = ~alive.groupby(entries["plant"]).cummax()
    arrives = (entries["recruit"] | entries["too_small"]).shift(-1, fill_value=False)
    flowered_last = entries["fatal"] & (entries["census"] == entries["last_seen"])
    known_to_die = entries["death_recorded"] | flowered_last.groupby(entries["plant"]).cummax()
    # An entry has the first status that applies.
    rules = {
        Status.TOO_SMALL: entries["too_small"],
        Status.DORMANT: alive & entries["dormant"],
        Status.MEASURED: alive & entries["size"].notna(),
        Status.UNMEASURED: alive,
        Status.DEAD: gone & ((entries["alive"] == 0) | (entries["censused"] & known_to_die)),
        Status.NOT_LOOKED_FOR: ~entries["censused"],
        Status.LOST: gone,
        Status.UNBORN: early & arrives,
        Status.UNFOUND: early,
        Status.MISSED: ~alive,
    }
    return pd.Categorical.from_codes(np.select(list(rules.values()), list(range(len(rules)))), [str(s) for s in rules])


def _fates(entries: pd.DataFrame) -> pd.DataFrame:
    """Fill in `survived` and `size_next` from the next entry. The dead keep any size of their remains."""
    status = next_in_plant(entries, "status")
    known = entries["tracked"] & entries["followed"]
    survived = pd.Series(np.select([status.isin(ALIVE), status == Status.DEAD], [1.0, 0.0], np.nan), entries.index)
    size_next = entries["size_next"].fillna(next_in_plant(entries, "size")).mask(status == Status.DORMANT)
    return entries.assign(survived=survived.where(known), size_next=size_next.where(known))


def _find_irregular_records(entries: pd.DataFrame, messages: Messages) -> None:
    before_a_gap = entries["has_row"] & (entries["alive"] == 1) & (next_in_plant(entries, "status") == Status.MISSED)
    recorded_dead = next_in_plant(entries, "alive") == 0
    messages.flag(
        entries, before_a_gap & ~recorded_dead, "a gap in a plant's record", "counted as surviving, with no next size"
    )
    measured_again = (entries["survived"] == 0) & (entries["alive"] == 1) & next_in_plant(entries, "size").notna()
    messages.flag(entries, (before_a_gap & recorded_dead) | measured_again, *ALIVE_AFTER_DEATH)
    if late := entries["dead_later"].sum():
        messages.note(f"{late:,} plants vanish before their death is recorded, and count as dead from then.")


def _vanished_are_dead(entries: pd.DataFrame, deaths: int, study: CensusSettings, messages: Messages) -> bool:
    """Whether plants that vanish count as dead. By default they do if the file records no other deaths."""
    vanished = entries["vanished"]
    if study.vanished is None and study.layout != "transitions" and 0 < deaths < vanished.sum():
        raise InputError(
            f"{study.source}: {vanished.sum():,} plants vanish with no death recorded "
            f"({messages.lines(entries['place'][vanished], 3)}), and only {deaths:,} are recorded as dead. "
            "Set vanished: dead, or vanished: unknown."
        )
    if study.vanished == "unknown" or (study.vanished is None and (deaths or study.layout == "transitions")):
        messages.flag(entries, vanished, "a plant that vanishes with no death recorded", "its fate is taken as unknown")
        return False
    if vanished.any():
        messages.note(f"The {vanished.sum():,} plants that are never seen again count as dead.")
    return True


def _deaths_unrecorded(entries: pd.DataFrame, at_risk: Mask, died: Mask, visits: Visits, messages: Messages) -> Mask:
    """Mark the plots and years in which plants vanish and no death is recorded. Only survivals are known there."""
    calendar = visits.calendar
    plants, deaths, lost = (calendar.count(entries, where) for where in (at_risk, died, entries["vanished"]))
    mortality = deaths.sum() / max(plants[deaths > 0].sum(), 1)
    unrecorded = np.zeros(plants.shape, bool)
    for axis in ((), 0, 1):  # by plot and year, by year, and by plot
        expected, found, missing = (n.sum(axis=axis, keepdims=True) for n in (mortality * plants, deaths, lost))
        unrecorded |= (expected >= EXPECTED_DEATHS) & (found == 0) & (missing >= expected / 2) & (plants > 0)
    if unrecorded.any():
        messages.warn(
            f"After {listed(calendar.years[unrecorded.any(axis=0)])}, {lost[unrecorded].sum():,} plants vanish from "
            "plots or years in which no death is recorded. Only survivors have a known fate there, so survival is not "
            "taken from them.",
            "If those plants died, set vanished: dead.",
        )
    return pd.Series(unrecorded[calendar.cells(entries)], entries.index) & ~entries["fatal"]
