"""The further columns that formulas name, from the census and from a file of covariates.

Each is kept as `label.<name>` and, unless it holds words, as `number.<name>` too.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from stochipm.census.columns.labels import holds_labels
from stochipm.census.settings import CensusSettings, as_list
from stochipm.errors import InputError
from stochipm.files import CODES
from stochipm.montecarlo import Array
from stochipm.tables.cells import Cells
from stochipm.tables.formats import sheets_in
from stochipm.tables.messages import Messages, listed
from stochipm.tables.read import read_table
from stochipm.tables.stack import read_stack


@dataclass(frozen=True)
class Covariates:
    names: list[str]
    keys: list[str]  # the census's columns that, with the year, pick a row
    table: pd.DataFrame


def _kept(cells: Cells, column: str, name: str, as_labels: bool) -> dict[str, Array]:
    found = {f"label.{name}": cells.labels(column)}
    if not as_labels:
        numbers = cells.numbers(column, or_flags=True)
        cells.refuse(column, np.isin(numbers, CODES), "looks like a code. Leave it blank, or list it under 'missing'.")
        found[f"number.{name}"] = numbers
    return found


def read_variables(cells: Cells, study: CensusSettings, names: list[str], years: list[int]) -> pd.DataFrame:
    tables = []
    each: list[int | None] = [*years]
    columns = {name: {year: study.derived.column_of(name, year) for year in each or [None]} for name in names}
    as_labels = {
        name: holds_labels(
            cells, [column for column in dict.fromkeys(own.values()) if column in cells.columns], name, study
        )
        for name, own in columns.items()
    }
    for year in each or [None]:
        table = pd.DataFrame({"place": cells.places} | ({} if year is None else {"year": year}))
        for name in names:
            if (column := columns[name][year]) in cells.columns:
                table = table.assign(**_kept(cells, column, name, as_labels[name]))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def read_covariates(study: CensusSettings, messages: Messages) -> Covariates:
    if not study.covariates:
        return Covariates([], [], pd.DataFrame())
    plots = as_list(study.columns.plot)
    dated = list(dict.fromkeys(["year", *as_list(study.columns.year)]))
    path = Path(study.covariates)
    held = read_table(path, sheets_in(path, None), list(dict.fromkeys([*dated, *plots, "plot", *study.variables])))
    present = [name for name, _ in held.columns]
    year = next((name for name in dated if name in present), None)
    if year is None:
        raise held.lacks("year")
    # A plot goes by the census's own headers, or by 'plot'.
    keys = {name: name for name in plots if name in present}
    if plots and not keys and "plot" in present:
        keys = {plots[0]: "plot"}
    names = [name for name in study.variables if name in present and name not in (year, *keys)]
    if not names:
        raise InputError(
            f"{study.covariates}: has none of the formulas' columns, {listed(study.variables)}. Check the names."
        )
    own = Messages([study.covariates])
    cells = Cells(read_stack([year, *keys.values(), *names], own), own, study.decimal)
    for name in names:
        cells.set_missing(name, study.missing.get(name, []))
    table = pd.DataFrame(
        {"year": cells.years([year])[0]} | {f"label.{key}": cells.labels(name) for key, name in keys.items()}
    )
    cells.refuse(year, table["year"].isna().to_numpy(), "is empty. Give every row its year.")
    cells.refuse(
        year,
        table.duplicated().to_numpy(),
        "has a row already. Give one row a year, or name columns.plot and give one for each plot and year.",
    )
    for name in names:
        table = table.assign(**_kept(cells, name, name, holds_labels(cells, [name], name, study)))
    for note in own.notes:
        messages.note(f"{study.covariates}: {note}")
    for warning in own.warnings:
        messages.warn(f"{study.covariates}: {warning.cause}", warning.advice, warning.quantities)
    return Covariates(names, list(keys), table.astype({"year": int}))


def with_variables(
    entries: pd.DataFrame, variables: pd.DataFrame, covariates: Covariates, start: pd.Series
) -> pd.DataFrame:
    """Return the variables of some entries of the ledger. Covariates are those of the year `start`."""
    keys = [key for key in ("place", "year") if key in variables]
    found = entries[keys].merge(variables, "left", on=keys).drop(columns=keys).set_axis(entries.index)
    if covariates.names:
        keys = ["year", *(f"label.{key}" for key in covariates.keys)]
        joined = found.assign(year=start).merge(covariates.table, "left", on=keys)
        found = joined.drop(columns="year").set_axis(entries.index)
    return found.fillna({column: "" for column in found if column.startswith("label.")})
