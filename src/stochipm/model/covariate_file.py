"""A model's covariates from a table with a row a year."""

from collections.abc import Collection
from functools import lru_cache
from pathlib import Path
from typing import get_args

import numpy as np

from stochipm.errors import InputError
from stochipm.expressions.parse import WORDS
from stochipm.files import CODES, digest
from stochipm.model.life_cycle import NEXT_STATES, STATES, Eviction
from stochipm.montecarlo import Array
from stochipm.tables.cells import Cells
from stochipm.tables.formats import sheets_in
from stochipm.tables.headers import Header
from stochipm.tables.messages import Messages
from stochipm.tables.read import find_header
from stochipm.tables.stack import read_stack

DECIMAL_CODES = (-99.9, -99.99, -999.9, -9999.9)  # of weather records
RESERVED = {*STATES, *NEXT_STATES, *WORDS, *get_args(Eviction), "pi"}


def read_covariate_file(path: Path, named: Collection[str], undefined: Collection[str]) -> dict[str, list[float]]:
    """The columns that the model has `named`, and `year`.

    Only the names that are otherwise `undefined` may be spelt differently in the header. So a column 'Growth' does
    not replace the rate `growth`.
    """
    if not path.is_file():
        raise InputError(f"environment.covariates: {path} cannot be read. Give its path from the model file.")
    table = _read(path, digest(path), frozenset(named), frozenset(undefined) - RESERVED)
    return {name: values.tolist() for name, values in table.items()}


@lru_cache(maxsize=8)  # a study asks for its model many times
def _read(path: Path, checksum: str, named: frozenset[str], undefined: frozenset[str]) -> dict[str, Array]:
    sheets = sheets_in(path, None)
    header = find_header(sheets, [*sorted(named), "year"])
    headers = _headers_by_name(path, header, named, undefined)
    messages = Messages([str(path)])
    stack = read_stack(list(dict.fromkeys(headers.values())), messages, sheets=sheets)
    # Files with semicolons come from places that write a decimal comma, and a model file has no key to say so.
    cells = Cells(stack, messages, usual_decimal="," if stack.delimiters == [";"] else ".")
    table = {name: _values(cells, column, name == "year") for name, column in headers.items()}
    if "year" in table:
        _refuse_repeated_years(path, table["year"], cells.places)
    if messages.warnings:  # a model carries only its numbers, so a doubt about them would be lost
        raise InputError(f"{path}: {messages.warnings[0].cause} Save it as a plain table, with a number for each year.")
    return table


def _headers_by_name(path: Path, header: Header, named: Collection[str], undefined: Collection[str]) -> dict[str, str]:
    """The header of each covariate, in the order of the file."""
    if not any(header.names):
        raise InputError(f"{path}: has no covariates. Give it a line of headers, and a row for each year.")
    places = {name: header.names.index(name) for name in named if name in header.names}
    for name in sorted({*undefined, "year"} - set(places)):
        for place in header.positions(name, path).values():
            if place not in places.values():
                places[name] = place
    if not places.keys() & set(named):
        columns = ", ".join(filter(None, header.names))
        raise InputError(f"{path}: the model uses none of its columns, which are: {columns}. Check the names.")
    return {name: header.names[places[name]] for name in sorted(places, key=places.__getitem__)}


def _values(cells: Cells, column: str, of_years: bool) -> Array:
    cells.refuse(column, cells.blank(column), "is no value. Give one, or remove the year's row.")
    values = cells.numbers(column, or_flags=not of_years, strict=False)
    if of_years and np.isnan(values).all():  # dates or seasons
        (values,) = cells.years([column])
    cells.refuse(column, np.isnan(values), "is not a number. Give one, or remove the year's row.")
    cells.refuse(
        column,
        np.isin(values, [*CODES, *DECIMAL_CODES]),
        "is a usual code for unknown. Give the value, or remove the year's row. If it is the value, list the "
        "covariates in the model file.",
    )
    return values


def _refuse_repeated_years(path: Path, years: Array, lines: Array) -> None:
    first: dict[float, int] = {}
    for year, line in zip(years.tolist(), lines.tolist(), strict=True):
        if first.setdefault(year, line) != line:
            raise InputError(f"{path}, lines {first[year]} and {line}: both are of {year:g}. Give each year one row.")
