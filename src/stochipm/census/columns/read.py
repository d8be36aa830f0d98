"""A study's columns as one table of numbers, with a row for each row of its files and, if wide, each year."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from stochipm.census.columns.variables import Covariates, read_covariates, read_variables
from stochipm.census.settings import CensusSettings, as_list
from stochipm.errors import InputError
from stochipm.files import CODES
from stochipm.montecarlo import Array
from stochipm.tables.cells import Cells, in_expression
from stochipm.tables.messages import Messages
from stochipm.tables.sheets import YEAR, Sheet, text_of
from stochipm.tables.spelling import loosely, may_be_rounded
from stochipm.tables.stack import read_stack

VALUES = ("size", "size_next", "age", "survived", "alive", "dead", "dormant", "flowered", "seeds", "recruit")
WORDS = {
    "survived": {"alive": 1.0, "survived": 1.0, "dead": 0.0, "died": 0.0},
    "alive": {"alive": 1.0, "survived": 1.0, "dead": 0.0, "died": 0.0},
    "dead": {"alive": 0.0, "survived": 0.0, "dead": 1.0, "died": 1.0},
    "dormant": {"dormant": 1.0},
    "recruit": {},
}
OLDEST = 300
LONGEST_STUDY = 100


@dataclass(frozen=True)
class CensusRows:
    """`table` has the VALUES, `place`, `year`, `year_next`, and the labels `id` and `plot`.

    Sizes are as measured, NaN is unknown, and an unknown label is empty. Recruits are age 1, and a negative age is a
    code on a row without a size.
    """

    table: pd.DataFrame
    groupings: dict[str, "pd.Series[str]"]  # by place: the labels of other columns, any of which may be of plots
    variables: pd.DataFrame  # those that formulas name, by `place` and, if wide, `year`
    covariates: Covariates
    levels: list[str]  # of the column `by`


def read_rows(study: CensusSettings, messages: Messages, sheets: Sequence[Sheet] = ()) -> CensusRows:
    covariates = read_covariates(study, messages)
    named = [name for name in study.variables if name not in covariates.names]
    cells, years = _read_cells(study, messages, [*named, *covariates.keys, *as_list(study.by)], sheets)
    table = pd.concat([_values(cells, study, year) for year in _each(years)], ignore_index=True)
    repeats = len(table) // len(cells.places)
    for role in ("id", "plot"):
        table[role] = np.tile(_labels(cells, as_list(getattr(study.columns, role)), role), repeats)
    if study.layout == "wide":
        table["year"], table["year_next"] = np.repeat(years, len(cells.places)), np.nan
    else:
        table["year"], table["year_next"] = _years(cells, study)
    table = _refuse_unplaced(table, cells, study)
    stray = (table["year"] - table["year"].median()).abs() > LONGEST_STUDY
    messages.flag(table, stray, "a year far from all the others", "kept, as a year of its own")
    groupings = {name: np.array(column.labels, object)[column.codes] for name, column in cells.groupings.items()}
    if len(as_list(study.columns.id)) > 1:
        groupings |= {name: cells.labels(name) for name in as_list(study.columns.id)}
    by_place = {name: pd.Series(labels, cells.places, object) for name, labels in groupings.items()}
    variables = read_variables(cells, study, [*named, *covariates.keys], years)
    return CensusRows(
        table, by_place, variables, covariates, sorted(set(cells.labels(study.by)) - {""}) if study.by else []
    )


def _each(years: list[int]) -> list[int | None]:
    """Return the years to read in turn: those of a file with a column per year, or else None, once."""
    return [*years] or [None]


def _read_cells(
    study: CensusSettings, messages: Messages, also: list[str], sheets: Sequence[Sheet]
) -> tuple[Cells, list[int]]:
    """Return the rows that `where` keeps, with the derived columns, and the years that have columns of their own."""
    named, derived = study.columns.named(), study.derived
    used = [*(name for names in named.values() for name in names), *study.where, *derived.uses, *also]
    wanted = [source for name in used for source in derived.made_from(name) if source != YEAR or name == YEAR]
    stack = read_stack(list(dict.fromkeys(wanted)), messages, study.sheet, study.encoding, sheets)
    cells = Cells(stack, messages, study.decimal)
    years = sorted({year for name in derived.made_from(study.columns.size) for year in stack.years.get(name, [])})
    for name, found in stack.years.items():
        if extra := sorted(set(found) - set(years)):
            raise InputError(f"{study.source}: '{name}' has a column for {extra[0]}, but size has none. Add it.")
    _set_missing_codes(cells, study, years)
    # The file's own columns choose rows first, so that nothing in the others need make sense.
    for name in (name for name in study.where if name not in derived.uses):
        cells.keep_labels(name, as_list(study.where[name]))
    derived.add_to(cells, years)
    for name in (name for name in study.where if name in derived.uses):
        cells.keep_labels(name, as_list(study.where[name]))
    if study.where:
        messages.note(f"'where' keeps {len(cells.places):,} of the file's {len(stack.places):,} rows.")
    return cells, years


def _set_missing_codes(cells: Cells, study: CensusSettings, years: list[int]) -> None:
    """A key of `missing` is a key of `columns`, a column that `derive` uses, or both."""
    in_expressions = {part for parts in study.derived.uses.values() for part in parts} | set(study.variables)
    for key, codes in study.missing.items():
        names = study.columns.named().get(key, [])
        if key in in_expressions:
            names.append(key)
        for name, year in product(names, _each(years)):
            cells.set_missing(study.derived.column_of(name, year), codes)


def _values(cells: Cells, study: CensusSettings, year: int | None) -> pd.DataFrame:
    rows = pd.DataFrame({"place": cells.places} | dict.fromkeys(VALUES, np.nan))
    names = {role: study.derived.column_of(name, year) for role in VALUES if (name := getattr(study.columns, role))}
    names = {role: name for role, name in names.items() if name in cells.columns}
    # Words in place of a size. With a row per transition, `survived` tells of deaths.
    words = () if study.layout == "transitions" else ("dead", "dormant")
    said = {word: cells.marked(names["size"], word) for word in words if "size" in names}
    for role, name in names.items():
        if role in WORDS:
            rows[role] = cells.flags(name, WORDS[role])
        elif role == "flowered":
            rows[role] = _flowering(cells, name)
        elif role == "age":
            rows[role] = _ages(cells, name, rows["size"].notna().to_numpy(), study.recruit_age)
        else:
            rows[role] = _measurements(cells, name, role)
    for word, where in said.items():
        rows.loc[where, word] = 1
    return rows


def _flowering(cells: Cells, name: str) -> Array:
    """Read flowering from yes and no, or from a count, which is yes above 0."""
    counts = cells.numbers(name, or_flags=True)
    cells.refuse(name, counts < 0, "is a negative count. Correct it or, if it means unknown, list it under 'missing'.")
    _refuse_nines(cells, name, counts)
    return np.sign(counts)


def _refuse_nines(cells: Cells, name: str, counts: Array) -> None:
    """Several 9s among yes and no, or 999s far above every other count, are hardly counts."""
    largest = np.nanmax(counts, initial=0)
    runner_up = np.max(counts[counts < largest], initial=0)
    others = ((counts > 0) & (counts < largest)).sum()
    if largest in (9, 99, 999, 9999) and runner_up < largest / 5 and others >= 10 and (counts == largest).sum() > 1:
        cells.refuse(name, counts == largest, "looks like a code. If it means unknown, list it under 'missing'.")


def _measurements(cells: Cells, name: str, role: str) -> Array:
    values = cells.numbers(name)
    if role == "seeds":
        problem = "is a negative count. Correct it or, if it means unknown, list it under 'missing'."
        cells.refuse(name, values < 0, problem)
        _refuse_nines(cells, name, values)
    else:
        cells.refuse(name, np.isin(values, CODES), "looks like a code. List it under 'missing'.")
    return values


def _ages(cells: Cells, name: str, measured: Array, recruit_age: int) -> Array:
    """Read ages, counting recruits as 1. An age below a recruit's is a code, and is returned as a negative number."""
    ages = cells.numbers(name)
    cells.refuse(name, ages % 1 > 0, "is not a whole number of years. Correct it.")
    implausible = (ages > OLDEST) | ((ages < 0) & measured)
    code = ages[implausible.argmax()]
    unborn = ""
    if code < 0:
        unborn = (
            " If it marks a recruit that is yet to arrive, that row must have no size: name as columns.size a column "
            f"such as derive: {{measured: 'ifelse({in_expression(name)} < 0, \"\", size)'}}."
        )
    cells.refuse(
        name, implausible, f"is no plausible age. If it means unknown, set missing: {{age: [{code:g}]}}.{unborn}"
    )
    too_young = ages < recruit_age
    cells.refuse(name, too_young & measured, "is below a recruit's age. If recruits are 0, set recruit_age: 0.")
    return np.where(too_young, ages - recruit_age, ages + 1 - recruit_age)


def _labels(cells: Cells, names: list[str], role: str) -> Array:
    """Join several columns into one label. An id is unknown where its tag, the column with most labels, is blank."""
    if not names:
        return np.full(len(cells.places), "", object)
    parts = [cells.labels(name) for name in names]
    for name, part in zip(names, parts, strict=True):
        _find_lookalikes(cells, name, part, role)
        _warn_of_rounded_labels(cells, name)
    if len(parts) == 1:
        return parts[0]
    # A slash within a label is doubled, so that no two lists of parts give the same label.
    joined = np.array(
        [" / ".join(label.replace("/", "//") for label in row) for row in zip(*parts, strict=True)], object
    )
    unknown = max(parts, key=lambda part: len(set(part))) == "" if role == "id" else np.all(np.equal(parts, ""), axis=0)
    return np.where(unknown, "", joined)


def _find_lookalikes(cells: Cells, name: str, labels: Array, role: str) -> None:
    codes, distinct = pd.factorize(labels)
    alike = pd.Series([loosely(label).removesuffix(".0").lstrip("0") or label for label in distinct]).duplicated(False)
    problem = f"labels in '{name}' that differ only in case, spaces or zeros"
    different = "plants" if role == "id" else "plots"
    cells.messages.flag_at(cells.places[alike.to_numpy()[codes]], problem, f"kept, as different {different}")


def _warn_of_rounded_labels(cells: Cells, name: str) -> None:
    """R, pandas and spreadsheets keep only the first digits of a long tag that they take for a number."""
    column = cells.columns[name]
    rounded = [text_of(cell) for cell in column.cells if may_be_rounded(cell)]
    if rounded:
        cells.messages.warn(
            f"The column '{column.header}' has labels, such as {rounded[0]}, that were stored as numbers too long to "
            "keep all their digits. Different labels may have become the same.",
            "Go back to the original records, and store that column as text.",
        )


def _years(cells: Cells, study: CensusSettings) -> tuple[Array, Array]:
    """Return the year of this census and of the next. A recruit's row may give only the next."""
    unknown = np.full(len(cells.places), np.nan)
    if not study.columns.year:
        return np.zeros(len(cells.places)), unknown
    if not study.columns.year_next:
        return cells.years([study.columns.year])[0], unknown
    year, following = cells.years([study.columns.year, study.columns.year_next])
    cells.messages.flag_at(
        cells.places[following <= year], "a next year that is not after the year", "its fate is unknown"
    )
    return np.where(np.isnan(year), following - 1, year), following


def _refuse_unplaced(table: pd.DataFrame, cells: Cells, study: CensusSettings) -> pd.DataFrame:
    """A row that records anything needs its year, its plot and, if later rows must find it, its id."""
    lacking = {"year": table["year"].isna()}
    if study.columns.plot:
        lacking["plot"] = table["plot"] == ""
    if study.columns.id and study.layout != "transitions":
        lacking["id"] = table["id"] == ""
    records = table[list(VALUES)].notna().any(axis=1)
    for role, where in lacking.items():
        if (where & records).any():
            advice = "Fill it in."
            if role == "year" and study.layout == "transitions" and not study.columns.year_next:
                advice = "Fill it in or, if the row gives only the next year, name that column as columns.year_next."
            name = as_list(getattr(study.columns, role))[-1]
            rows = np.isin(cells.places, table["place"][where & records])
            raise cells.error(name, rows, f"is empty, and every row needs its {role}. {advice}")
    kept = table[~pd.concat(lacking, axis=1).any(axis=1)]
    return kept.astype({"year": int}).reset_index(drop=True)
