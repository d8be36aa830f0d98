"""From any of the three layouts of a census to one row per plant and yearly transition."""

import numpy as np
import pandas as pd

from stochipm.census.columns import read_rows
from stochipm.census.read import name_lines
from stochipm.census.records import Records
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.montecarlo import Array


def read_records(study: CensusStudy) -> Records:
    rows, records = read_rows(study)
    (_from_transitions if study.columns.layout == "transitions" else _from_plant_years)(rows, study, records)
    return records


def _keep_recruits(records: Records, recruits: pd.DataFrame, years: Array, looked: Array, rule: str) -> None:
    """Of the `years` that recruits could have followed, only those in which they were `looked` for count."""
    records.recruits, records.recruit_years = recruits, years[np.isin(years, looked)].tolist()
    if len(recruits):
        counts = ", ".join(f"{(recruits['year'] == year).sum()} after year {year}" for year in records.recruit_years)
        records.notes.append(f"Recruits are {rule}: {counts or 'none can be placed'}.")
        for year in years[~np.isin(years, looked)]:
            records.notes.append(
                f"Nothing says whether recruits followed {year}, so it is not taken as a year of none."
            )


def _marked_recruits(rows: pd.DataFrame, study: CensusStudy, years: Array, records: Records) -> None:
    """Plants in their first year: they came of the year before."""
    role, rule = ("recruit", "the plants marked as such") if study.columns.recruit else ("age", "the youngest age")
    recruits = rows.loc[rows[role] == 1, ["line", "year", "size"]].assign(year=lambda found: found["year"] - 1)
    _keep_recruits(records, recruits, years[np.isin(years + 1, years)], rows["year"][rows[role].notna()] - 1, rule)


def _from_transitions(rows: pd.DataFrame, study: CensusStudy, records: Records) -> None:
    identified, years = rows["id"].notna(), np.unique(rows["year"])
    repeated = identified & rows.duplicated(["id", "year"], keep=False)
    records.find(rows, repeated, "a plant and year that occur more than once", "kept, as different plants")
    # Each plant's latest earlier fate, to tell a recruit from a plant that was missed for a year.
    order = rows[identified & ~repeated].sort_values("year", kind="stable")
    last = order.groupby("id")["survived"].ffill().groupby(order["id"]).shift().reindex(rows.index)
    records.find(
        rows,
        (last == 0) & rows["size"].notna() & (rows["recruit"] != 1),
        "a plant with a size after its recorded death",
        "kept, as a different plant",
    )
    unsized = rows["size"].isna() & rows["size_next"].notna()
    marked = rows["recruit" if study.columns.recruit else "age"] == 1
    arrival = unsized & (marked if study.columns.recruit else (last != 1) & ~(rows["age"] > 1))
    # A few rows without a size, among many marked recruits, are plants that were not measured.
    if 2 * arrival.sum() > (marked & ~unsized).sum():
        recruits = rows.loc[arrival, ["line", "year", "size_next"]].rename(columns={"size_next": "size"})
        followed = rows["year"][rows["survived"].notna() | rows["size_next"].notna()]
        _keep_recruits(records, recruits, years, followed, "the rows with only a next size")
        records.find(
            rows,
            arrival & ~marked & (rows["survived"].notna() | rows["flowered"].notna()),
            "a plant with only a next size, but with a record of its fate or flowering",
            "taken as a recruit; if it is an older plant that was not measured, name columns.recruit or columns.age",
        )
        records.find(
            rows,
            marked & ~arrival & bool(study.columns.recruit),
            "a recruit marked on a row with a size, where others have only a next size",
            "not counted as a recruit again",
        )
    else:
        arrival[:] = False
        _marked_recruits(rows, study, years, records)
    rows["one_step"] = rows["year_next"].isna() | (rows["year_next"] == rows["year"] + 1)
    records.transitions = rows[~arrival]


def _settle_vanished(rows: pd.DataFrame, fate: pd.Series, study: CensusStudy, records: Records) -> pd.Series:
    """Plants that are never seen again, with no death recorded. A monocarp that flowered needs no explaining."""
    vanished = fate.isna() & rows["one_step"]
    flowered = (rows["flowered"] == 1) & (study.life_cycle == "monocarpic")
    lost, deaths = vanished & ~flowered, (fate == 0).sum()
    if study.vanished is None and 0 < deaths < lost.sum():
        raise InputError(
            f"{study.census}: {lost.sum():,} plants vanish with no death recorded "
            f"({name_lines(rows['line'][lost], 3)}), and only {deaths:,} are recorded as dead. "
            "Set vanished: dead, or vanished: unknown."
        )
    if study.vanished == "unknown" or (study.vanished is None and deaths):
        records.find(rows, lost, "a plant that vanishes with no death recorded", "its fate is taken as unknown")
        return fate
    if vanished.any():
        records.notes.append(f"The {vanished.sum():,} plants that are never seen again count as dead.")
    return fate.mask(vanished, 0)


def _from_plant_years(rows: pd.DataFrame, study: CensusStudy, records: Records) -> None:
    died_unmeasured = rows["size"][rows["survived"] == 0].isna()
    if len(died_unmeasured) and died_unmeasured.all():
        raise InputError(
            f"{study.census}: no plant with survived = 0 has a size, so the column seems to say whether it is alive "
            "now, not whether it lived to the next census. Name it as columns.alive instead."
        )
    records.find(rows, (rows["alive"] == 0) & (rows["size"] > 0), "a dead plant that has a size", "taken as dead")
    seen = (rows["alive"] == 1) | (rows["alive"].isna() & (rows["size"].notna() | (rows["flowered"] == 1)))
    rows = rows.assign(seen=seen)[seen | (rows["alive"] == 0)]
    # A year whose only entries are deaths was not a census of the living.
    years, repeated = np.unique(rows["year"][rows["seen"]]), rows.duplicated(["id", "year"], keep=False)
    if study.columns.layout == "wide":
        repeated |= rows.groupby("id")["line"].transform("nunique") > 1
    records.find(
        rows, repeated, "a plant and year that occur more than once", "taken as present, and otherwise unknown"
    )
    rows.loc[repeated, ["size", "flowered", "seeds", "survived"]] = np.nan
    rows = rows.sort_values(["id", "year", "seen"], kind="stable").drop_duplicates(["id", "year"], keep="last")
    deaths = rows.loc[~rows["seen"], ["id", "year"]]
    rows = rows[rows["seen"]].reset_index(drop=True)
    following = rows.groupby("id")[["year", "size"]].shift(-1)
    later, adjacent = following["year"].notna(), following["year"] == rows["year"] + 1
    found_dead = pd.MultiIndex.from_arrays([rows["id"], rows["year"] + 1]).isin(pd.MultiIndex.from_frame(deaths))
    rows["one_step"] = (rows["year"] + 1).isin(years) | rows["survived"].notna()
    rows["size_next"] = following["size"].where(adjacent)
    records.find(
        rows,
        later & ~adjacent & rows["one_step"],
        "a gap in a plant's record",
        "counted as surviving, with no next size",
    )
    records.find(
        rows,
        later & ~adjacent & (found_dead | (rows["survived"] == 0)),
        "a plant seen alive after its recorded death",
        "counted as surviving",
    )
    fate = rows["survived"].mask(found_dead, 0).mask(later & ~(adjacent & (rows["survived"] == 0)), 1)
    rows["survived"] = _settle_vanished(rows, fate, study, records)
    for year in years[:-1][np.diff(years) > 1]:
        records.notes.append(f"There is no census in {year + 1}, so no growth is taken from {year}.")
    if study.columns.recruit or study.columns.age:
        _marked_recruits(rows, study, years, records)
    else:
        new = rows.loc[~rows.duplicated("id") & (rows["year"] - 1).isin(years), ["line", "year", "size"]]
        followed, rule = years[np.isin(years + 1, years)], "the plants first seen a year after a census"
        _keep_recruits(records, new.assign(year=new["year"] - 1), followed, followed, rule)
    records.transitions = rows
