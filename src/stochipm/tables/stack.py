"""One or several files, stacked by their headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from stochipm.montecarlo import Array
from stochipm.tables.dates import full_years
from stochipm.tables.formats import sheets_in
from stochipm.tables.messages import FILE_STRIDE, Messages, listed
from stochipm.tables.read import Column, Table, read_table
from stochipm.tables.sheets import YEAR, Cell, Sheet, limit_rows
from stochipm.tables.spelling import label_of, tidy


@dataclass(frozen=True)
class StackedColumn:
    """Row i holds `cells[codes[i]]`. Each cell keeps its file, as files may differ in their decimal mark."""

    header: str
    codes: Array
    cells: list[Cell]
    files: Array

    @classmethod
    def of(cls, header: str, parts: Sequence[Column]) -> Self:
        counts = [len(part.cells) for part in parts]
        starts = np.cumsum([0, *counts[:-1]])
        codes = np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=True)])
        cells = [cell for part in parts for cell in part.cells]
        return cls(header, codes, cells, np.repeat(np.arange(len(parts)), counts))

    @cached_property
    def texts(self) -> list[str]:
        return [tidy(cell) for cell in self.cells]

    @cached_property
    def labels(self) -> list[str]:
        return [label_of(cell) for cell in self.cells]

    def take(self, rows: Array) -> Self:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return type(self)(self.header, codes, [self.cells[code] for code in used], self.files[used])


@dataclass(frozen=True)
class StackedTable:
    places: Array
    columns: dict[str, StackedColumn]  # a name that holds {year} has each year filled in
    years: dict[str, list[int]]  # of each such name
    groupings: dict[str, StackedColumn]
    delimiters: list[str | None]


def in_year(name: str, year: int | None) -> str:
    return name.replace(YEAR, str(year))


def read_stack(
    wanted: Sequence[str],
    messages: Messages,
    sheet: str | None = None,
    encoding: str | None = None,
    sheets: Sequence[Sheet] = (),
) -> StackedTable:
    """Read some columns of the files in `messages`. `sheets` are those of a single file that is in memory already."""
    tables = [
        read_table(path, sheets or sheets_in(path, encoding), wanted, sheet) for path in map(Path, messages.files)
    ]
    limit_rows(listed(messages.files), sum(len(table.lines) for table in tables))
    _check_columns(tables, wanted, messages)
    for table in tables:
        for note in table.notes:
            messages.note(note if len(tables) == 1 else f"{table.path}: {note}")
        for warning in table.warnings:
            messages.warn(warning.cause, warning.advice)
    full = full_years({year for table in tables for _, year in table.columns if year is not None})
    found: dict[str, dict[int, Column]] = {}
    headers: dict[str, str] = {}
    years: dict[str, set[int]] = {name: set() for name in wanted if YEAR in name}
    for file, table in enumerate(tables):
        for (name, written), column in table.columns.items():
            year = None if written is None else full[written]
            found.setdefault(in_year(name, year), {})[file] = column
            headers.setdefault(in_year(name, year), in_year(name, written))
            if year is not None:
                years[name].add(year)
    empty = [Column(np.zeros(len(table.lines), int), [""]) for table in tables]
    return StackedTable(
        places=np.concatenate([table.lines + file * FILE_STRIDE for file, table in enumerate(tables)]),
        columns={
            name: StackedColumn.of(headers[name], [parts.get(file, blank) for file, blank in enumerate(empty)])
            for name, parts in found.items()
        },
        years={name: sorted(some) for name, some in years.items()},
        groupings={
            name: StackedColumn.of(name, [table.groupings[name] for table in tables])
            for name in tables[0].groupings
            if all(name in table.groupings for table in tables)
        },
        delimiters=[table.delimiter for table in tables],
    )


def _check_columns(tables: Sequence[Table], wanted: Sequence[str], messages: Messages) -> None:
    """Every column must be in some file, and every file must have some column."""
    held = [{name for name, _ in table.columns} for table in tables]
    for name in wanted:
        if not any(name in names for names in held):
            raise tables[0].lacks(name)
    for table, names in zip(tables, held, strict=True):
        if not names:
            raise table.lacks(wanted[0])
        if lacking := [name for name in wanted if name not in names]:
            messages.warn(
                f"{table.path} lacks the columns {listed(lacking)}, so they are blank in its rows.",
                "If it has them under other names, make the headers agree.",
            )
