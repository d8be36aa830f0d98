"""From a file as someone saved it to the columns that a study names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from stochipm.errors import InputError, ResultWarning, suggest
from stochipm.montecarlo import Array
from stochipm.tables.headers import Header, best_header
from stochipm.tables.messages import name_lines
from stochipm.tables.row_names import with_row_names
from stochipm.tables.sheets import Cell, NumberedRows, Sheet, Unreadable, text_of

MOST_GROUPS = 300  # a column with more labels is unlikely to be of plots
ROWS_AT_ONCE = 20_000

Key = tuple[str, int | None]  # a name and, if it holds {year}, the year


@dataclass(frozen=True)
class Column:
    """Row i holds `cells[codes[i]]`. Each distinct cell is kept once, so that it is converted once."""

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
    warnings: list[ResultWarning]

    def lacks(self, name: str) -> InputError:
        return _no_column(self.path, self.header, name)


def read_table(path: Path, sheets: Sequence[Sheet], wanted: Sequence[str], sheet: str | None = None) -> Table:
    """Read those of the `wanted` columns that the file has. A name that holds {year} stands for a column per year."""
    chosen, header = _choose_sheet(path, list(sheets), wanted, sheet)
    if not any(header.names):
        raise InputError(f"{path}: is empty. It needs a header line, and rows below it.")
    header = with_row_names(path, chosen, header)
    positions = {(name, year): place for name in wanted for year, place in header.positions(name, path).items()}
    notes: list[str] = []
    body = _body(path, chosen, header, notes) if positions else iter(())
    lines, columns = _collect(body, header, set(positions.values()))
    if positions and not len(lines):
        raise InputError(f"{path}: has a header but no rows. Add them.")
    named = {key: columns[place] for key, place in positions.items()}
    for place in positions.values():
        _refuse_unreadable(path, header.names[place], columns[place], lines)
    groupings = {header.names[place]: column for place, column in columns.items() if place not in positions.values()}
    return Table(path, header, lines, named, groupings, chosen.delimiter, chosen.notes + notes, chosen.warnings)


def read_records(path: Path, sheets: Sequence[Sheet], needed: Sequence[str]) -> list[dict[str, str]]:
    """Every column, as text, of a table that a program wrote. It may have no rows, but each row must be whole."""
    chosen, header = _choose_sheet(path, list(sheets), needed, None)
    header = with_row_names(path, chosen, header)
    for name in needed:
        if name not in header.names:
            raise _no_column(path, header, name)
    rows = _body(path, chosen, header, [], whole_rows=True)
    return [dict(zip(header.names, map(text_of, row), strict=False)) for _, row in rows]


def _no_column(path: Path, header: Header, name: str) -> InputError:
    return InputError(f"{header.within(path)}: has no column '{name}'. {suggest(name, filter(None, header.names))}")


def find_header(sheets: Sequence[Sheet], possible: Sequence[str]) -> Header:
    """The header with the most of some names, not all of which need be there."""
    candidates, refusals = _headers(sheets, possible)
    if refusals and not any(header.found for _, header in candidates):
        raise refusals[0]
    return max((header for _, header in candidates), key=_merit, default=Header(1, [], 0))


def _headers(sheets: Sequence[Sheet], wanted: Sequence[str]) -> tuple[list[tuple[Sheet, Header]], list[InputError]]:
    """Each sheet's best header, and the errors of the sheets that cannot be read."""
    candidates, refusals = [], []
    for sheet in sheets:
        try:
            candidates.append((sheet, best_header(sheet.top(), wanted)))
        except InputError as error:  # this matters only if no other sheet will do
            refusals.append(error)
    return candidates, refusals


def _merit(header: Header) -> tuple[int, int, int]:
    """Of two delimiters that find the same names, the right one splits the header further."""
    return *header.merit, len(header.names)


def _choose_sheet(path: Path, sheets: list[Sheet], wanted: Sequence[str], name: str | None) -> tuple[Sheet, Header]:
    names = list(dict.fromkeys(sheet.name for sheet in sheets))
    if not sheets:
        raise InputError(f"{path}: holds no table. It needs a header line, and rows below it.")
    if name is not None and any(names):
        sheets = [sheet for sheet in sheets if sheet.name == name or name in sheet.name.split("/")]
        if not sheets:
            raise InputError(f"{path}: has no sheet '{name}'. {suggest(name, names)}")
    candidates, refusals = _headers(sheets, wanted)
    most = max((header.found for _, header in candidates), default=0)
    if refusals and most < len(wanted):
        raise refusals[0]
    rivals = list(dict.fromkeys(sheet.name for sheet, header in candidates if header.found == most))
    if len(rivals) > 1 and most > len(wanted) / 2:
        raise InputError(
            f"{path}: the sheets {', '.join(rivals)} all have these columns. Keep one or, for a census, set 'sheet'."
        )
    chosen, header = max(candidates, key=lambda candidate: _merit(candidate[1]))
    if len(names) > 1:
        chosen.notes.append(f"Only '{chosen.name}' was read of {path}.")
    chosen.notes.extend(f"Not read: {error}" for error in refusals)
    return chosen, header


def _body(path: Path, sheet: Sheet, header: Header, notes: list[str], whole_rows: bool = False) -> NumberedRows:
    """Yield the rows below the header that hold anything, each as long as the header."""
    short, repeated = [], []
    width = max(position for position, name in enumerate(header.names) if name) + 1
    last = header.names[width - 1]
    for line, row in sheet.rows():
        if line <= header.line or not any(map(text_of, row)):
            continue
        if any(map(text_of, row[len(header.names) :])) and sheet.delimiter:
            raise InputError(
                f"{path}, line {line}: has {len(row)} cells, but the header has {len(header.names)}. "
                "Put quotes round any value that holds the separator, such as a decimal comma, and give each "
                "column a header."
            )
        if len(row) < width and (whole_rows or sheet.delimiter == " "):  # spaces cannot show which cell is empty
            raise InputError(
                f"{path}, line {line}: has {len(row)} cells, but the header has {width}. Write NA in any empty cell."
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
    """Return the lines, and the columns by position. One that is not needed is given up once it has many labels."""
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


def _refuse_unreadable(path: Path, name: str, column: Column, lines: Array) -> None:
    for code, cell in enumerate(column.cells):
        if isinstance(cell, Unreadable):
            raise InputError(f"{path}, {name_lines(lines[column.codes == code], 3)}, column '{name}': {cell.problem}")
