"""A study's columns as one table of numbers, with a row for each row of the file and year."""

from pathlib import Path

import numpy as np
import pandas as pd

from stochipm.census.cells import Cells
from stochipm.census.read import read_table
from stochipm.census.records import Records
from stochipm.census.study import YEAR, CensusStudy
from stochipm.errors import InputError
from stochipm.montecarlo import Array

ROLES = ("id", "year", "year_next", "age", "size", "size_next", "survived", "alive", "flowered", "seeds", "recruit")
OLDEST = 300
LONGEST_STUDY = 100
PLACEHOLDERS = (-99, -999, -9999)


def read_rows(study: CensusStudy) -> tuple[pd.DataFrame, Records]:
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
    _refuse_other_codes(rows, study)
    stray = (rows["year"] - rows["year"].median()).abs() > LONGEST_STUDY
    records.find(rows, stray, "a year far from all the others", "kept, as a year of its own")
    return rows, records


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


def _refuse_other_codes(rows: pd.DataFrame, study: CensusStudy) -> None:
    """Two habits that would otherwise be misread: 0 for an absent plant, and an empty cell for no."""
    linked, columns = study.columns.layout != "transitions", study.columns
    if linked and (rows["size"] == 0).mean() > 0.1 and rows["alive"].isna().all():
        raise InputError(
            f"{study.census}: many sizes are 0. If that means absent, set missing: {{size: [0]}}; "
            "if not, name a column that says who is alive as columns.alive."
        )
    for role in ("flowered", "survived"):
        if (rows[role] == 1).any() and not (rows[role] == 0).any() and rows[role][rows["size"].notna()].isna().any():
            raise InputError(
                f"{study.census}: the column '{getattr(columns, role)}' never says no, and an empty cell means "
                "unknown. Write 0 for no."
            )
