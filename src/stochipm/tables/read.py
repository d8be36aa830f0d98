"""From a file as someone saved it to the columns that a study names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.montecarlo import Array
from stochipm.tables.headers import Header, best_header
from stochipm.tables.remarks import name_lines
from stochipm.tables.sheets import Cell, Rows, Sheet, UnsavedFormula, text_of

MOST_GROUPS = 300  # a column with more labels is unlikely to be of plots
ROWS_AT_ONCE = 20_000

Key = tuple[str, int | None]  # a name and, if it holds {year}, the year


@dataclass(frozen=True)
class Column:
    """Each distinct cell once, so that each is converted once."""

    codes: Array
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    path: Path
    header: Header
    lines: Array
    columns: dict[Key, Column]
    groupings: dict[str, Column]  # the other columns that have few labels
    delimiter: str | None  # None unless the file is text
    notes: list[str]

    def lacks(self, name: str) -> InputError:
        advice = suggest(name, filter(None, self.header.names))
        return InputError(f"{self.path}, line {self.header.line}: has no column '{name}'. {advice}")


def read_table(path: Path, sheets: Sequence[Sheet], wanted: Sequence[str], sheet: str | None = None) -> Table:
    """Read those of the `wanted` columns that the file has. A name that holds {year} stands for a column per year."""
    chosen, header = _choose_sheet(path, list(sheets), wanted, sheet)
    if not any(header.names):
        raise InputError(f"{path}: is empty. It needs a header line and a row for each plant.")
    positions = {(name, year): place for name in wanted for year, place in header.positions(name, path).items()}
    notes: list[str] = []
    body = _body(path, chosen, header, notes) if positions else iter(())
    lines, columns = _collect(body, header, set(positions.values()))
    if positions and not len(lines):
        raise InputError(f"{path}: has a header but no rows. Add a row for each plant.")
    named = {key: columns[place] for key, place in positions.items()}
    for place in positions.values():
        _refuse_unsaved(path, header.names[place], columns[place], lines)
    groupings = {header.names[place]: column for place, column in columns.items() if place not in positions.values()}
    return Table(path, header, lines, named, groupings, chosen.delimiter, chosen.notes + notes)


def _choose_sheet(path: Path, sheets: list[Sheet], wanted: Sequence[str], name: str | None) -> tuple[Sheet, Header]:
    names = list(dict.fromkeys(sheet.name for sheet in sheets))
    if not sheets:
        raise InputError(f"{path}: holds no table. It needs a header line and a row for each plant.")
    if name is not None and any(names):
        sheets = [sheet for sheet in sheets if sheet.name == name or name in sheet.name.split("/")]
        if not sheets:
            raise InputError(f"{path}: has no sheet '{name}'. {suggest(name, names)}")
    candidates, refusals = [], []
    for sheet in sheets:
        try:
            candidates.append((sheet, best_header(sheet.top(), wanted)))
        except InputError as error:  # this matters only if no other sheet will do
            refusals.append(error)
    most = max((header.found for _, header in candidates), default=0)
    if refusals and most < len(wanted):
        raise refusals[0]
    rivals = list(dict.fromkeys(sheet.name for sheet, header in candidates if header.found == most))
    if len(rivals) > 1 and most > len(wanted) / 2:
        raise InputError(f"{path}: the sheets {', '.join(rivals)} all have these columns. Set 'sheet' to one.")
    chosen, header = max(candidates, key=lambda candidate: candidate[1].merit)
    if len(names) > 1:
        chosen.notes.append(f"Only '{chosen.name}' was read of {path}.")
    chosen.notes.extend(f"Not read: {error}" for error in refusals)
    return chosen, header


def _body(path: Path, sheet: Sheet, header: Header, notes: list[str]) -> Rows:
    """The rows below the header that hold anything, each as long as the header."""
    short, repeated = [], []
    width = max(position for position, name in enumerate(header.names) if name) + 1
    last = header.names[width - 1]
    for line, row in sheet.rows():
        if line <= header.line or not any(map(text_of, row)):
            continue
        if any(map(text_of, row[len(header.names) :])) and sheet.delimiter:
            raise InputError(
                f"{path}, line {line}: has {len(row)} cells, but the header has {len(header.names)}. "
                "Put quotes round any value that holds the separator, such as a decimal comma."
            )
        if len(row) < width:
            short.append(line)
            row = row + [""] * (width - len(row))
        if text_of(row[width - 1]) == last and list(map(text_of, row[:width])) == header.names[:width]:
            repeated.append(line)
            continue
        yield line, row
    if short and sheet.delimiter:
        notes.append(f"Rows that end early were read as empty from there on: {name_lines(short)}.")
    if repeated:
        notes.append(f"The header is repeated, and was skipped: {name_lines(repeated)}.")


def _collect(
    rows: Iterator[tuple[int, list[Cell]]], header: Header, needed: set[int]
) -> tuple[Array, dict[int, Column]]:
    """The columns by position. One that is not needed is given up once it has many labels."""
    lines: list[int] = []
    positions = [position for position, name in enumerate(header.names) if name]
    codes: dict[int, list[int]] = {position: [] for position in positions}
    distinct: dict[int, dict[Cell, int]] = {position: {} for position in positions}
    while some := list(islice(rows, ROWS_AT_ONCE)):
        lines += [line for line, _ in some]
        for position, known in list(distinct.items()):
            codes[position] += [known.setdefault(row[position], len(known)) for _, row in some]
            if position not in needed and len(known) > MOST_GROUPS:
                del codes[position], distinct[position]
    columns = {position: Column(np.array(codes[position], int), list(known)) for position, known in distinct.items()}
    return np.array(lines, int), columns


def _refuse_unsaved(path: Path, name: str, column: Column, lines: Array) -> None:
    unsaved = np.array([isinstance(cell, UnsavedFormula) for cell in column.cells])[column.codes]
    if unsaved.any():
        raise InputError(
            f"{path}, {name_lines(lines[unsaved], 3)}, column '{name}': a formula has no saved value. Open the "
            "workbook in a spreadsheet program, let it calculate, and save it."
        )
