"""From any of the three layouts of a census to one row per plant and yearly transition."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from stochipm.census.cells import Cells
from stochipm.census.read import read_table
from stochipm.census.study import YEAR, CensusStudy
from stochipm.errors import InputError
from stochipm.montecarlo import Array

ROLES = ("id", "year", "year_next", "age", "size", "size_next", "survived", "alive", "flowered", "seeds", "recruit")
OLDEST = 300
PLACEHOLDERS = (-99, -999, -9999)


@dataclass(frozen=True)
class Finding:
    problem: str
    action: str
    lines: list[int]


@dataclass
class Records:
    """Sizes are as measured, recruits are age 1, and NaN is unknown."""

    transitions: pd.DataFrame = field(default_factory=pd.DataFrame)  # line, one_step, and the roles
    recruits: pd.DataFrame = field(default_factory=pd.DataFrame)  # line, size, and the year they followed
    recruit_years: list[int] = field(default_factory=list)  # the years after which recruits were looked for
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def find(self, rows: pd.DataFrame, where: "pd.Series[bool] | Array", problem: str, action: str) -> None:
        if where.any():
            self.findings.append(Finding(problem, action, sorted(set(rows["line"][where].tolist()))))


def read_records(study: CensusStudy) -> Records:
    columns = study.columns.named()
    table = read_table(
        Path(study.census), list(dict.fromkeys([*columns.values(), *study.where])), study.sheet, study.encoding
    )
    wide = study.columns.layout == "wide"
    years = table.years[study.columns.size] if wide else [0]
    missing = {columns[role].replace(YEAR, str(year)): codes for role, codes in study.missing.items() for year in years}
    cells, records = Cells(table, study.decimal, missing), Records(notes=list(table.notes))
    for column, values in study.where.items():
        cells.keep(column, [values] if isinstance(values, str) else values)
        records.notes.append(f"'where' keeps {len(cells.lines):,} of the file's {len(table.lines):,} rows.")
    for pattern, found in table.years.items():
        if extra := sorted(set(found) - set(years)):
            raise InputError(f"{table.path}: '{pattern}' has a column for {extra[0]}, but size has none. Add it.")
    frames = []
    for year in years:
        named = {role: column.replace(YEAR, str(year)) for role, column in columns.items()}
        rows = _typed(cells, {role: name for role, name in named.items() if name in table.columns}, study)
        if "year" not in columns:
            rows["year"] = year
        if wide and "id" not in columns:
            rows["id"] = rows["line"]
        frames.append(rows)
    rows = pd.concat(frames, ignore_index=True).astype({"year": int})
    (_from_transitions if study.columns.layout == "transitions" else _from_plant_years)(rows, study, records)
    return records


def _typed(cells: Cells, columns: dict[str, str], study: CensusStudy) -> pd.DataFrame:
    rows = pd.DataFrame({"line": cells.lines} | dict.fromkeys(ROLES, np.nan))
    linked = study.columns.layout != "transitions"
    dead = cells.marked(columns["size"], "dead") if linked else np.zeros(len(rows), bool)

    def refuse(role: str, where: Array, problem: str) -> None:
        if where.any():
            raise cells.error(columns[role], where, problem)

    for role, column in columns.items():
        if role in ("survived", "alive"):
            values = cells.flags(column, ["alive", "survived"], ["dead", "died"])
        elif role in ("flowered", "recruit"):
            values = cells.flags(column)
        else:
            values = cells.labels(column) if role == "id" else cells.numbers(column)
        rows[role] = values
        if role == "year" or (role == "id" and linked):
            refuse(role, np.isnan(values), f"is empty, and every row needs its {role}. Fill it in, or delete the row.")
        if role in ("year", "year_next", "age"):
            refuse(role, (values % 1 > 0) | (np.abs(values) > 1e6), "is not a whole number of years. Correct it.")
        if role in ("size", "size_next"):
            refuse(role, np.isin(values, PLACEHOLDERS), "looks like a code. List it under 'missing'.")
    age = rows["age"].to_numpy()
    refuse("seeds", rows["seeds"].to_numpy() < 0, "is a negative count. Correct it, or list it under 'missing'.")
    refuse(
        "age",
        age > OLDEST,
        f"is no plausible age. If it means unknown, set missing: {{age: [{np.nanmax(age, initial=0):g}]}}.",
    )
    refuse("age", age < study.recruit_age, "is below a recruit's age. If recruits are 0, set recruit_age: 0.")
    return rows.assign(age=age + 1 - study.recruit_age, alive=rows["alive"].mask(dead, 0))


def _marked_recruits(rows: pd.DataFrame, marked: "pd.Series[bool]", years: Array, records: Records) -> None:
    """Plants in their first year: they came of the year before."""
    records.recruits = rows.loc[marked, ["line", "year", "size"]].assign(year=lambda found: found["year"] - 1)
    records.recruit_years = years[np.isin(years + 1, years)].tolist()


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
    arrival = rows["size"].isna() & rows["size_next"].notna()
    arrival &= rows["recruit"] == 1 if study.columns.recruit else (last != 1) & ~(rows["age"] > 1)
    marked = rows["recruit"] == 1 if study.columns.recruit else (rows["age"] == 1)
    if arrival.any():
        records.recruits = rows.loc[arrival, ["line", "year", "size_next"]].rename(columns={"size_next": "size"})
        records.recruit_years = years.tolist()
        again = marked & ~arrival & bool(study.columns.recruit)
        records.find(
            rows,
            again,
            "a recruit marked on a row with a size, where others have only a next size",
            "not counted as a recruit again",
        )
    else:
        _marked_recruits(rows, marked, years, records)
    rows["one_step"] = rows["year_next"].isna() | (rows["year_next"] == rows["year"] + 1)
    records.transitions = rows[~arrival]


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
    years, repeated = np.unique(rows["year"]), rows.duplicated(["id", "year"], keep=False)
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
    if deaths.empty and not study.columns.survived:
        vanished = ~later & rows["one_step"]
        fate[vanished] = 0
        records.notes.append(
            f"No deaths are recorded, so the {vanished.sum():,} plants never seen again count as dead."
        )
    rows["survived"] = fate
    for year in years[:-1][np.diff(years) > 1]:
        records.notes.append(f"There is no census in {year + 1}, so no growth is taken from {year}.")
    if study.columns.recruit or study.columns.age:
        marked = rows["recruit" if study.columns.recruit else "age"] == 1
    else:
        marked = ~rows.duplicated("id") & (rows["year"] - 1).isin(years)
        records.notes.append("A plant counts as a recruit when first seen, if there was a census the year before.")
    _marked_recruits(rows, marked, years, records)
    records.transitions = rows
