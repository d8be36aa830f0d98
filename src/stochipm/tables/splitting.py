"""From text to rows of cells.

A quoted note may run over several lines. So a stray quote, such as a ditto mark, would swallow the rows below it.
"""

import csv
import io
import re

from stochipm.errors import InputError
from stochipm.tables.sheets import Cell, NumberedRows, Unreadable

NEVER_CLOSED = 'a quote (") is never closed. Close or remove it.'


class StrayQuote(Unreadable):
    problem = NEVER_CLOSED


def split_rows(source: str, text: str, delimiter: str, strict: bool) -> NumberedRows:
    """Yield each row with its line. Unless `strict`, the rows end in silence where the text stops making sense."""
    if delimiter == " ":
        text = re.sub(r"(?<! ) +(?=[\r\n]|\Z)", "", text)
    lines = io.StringIO(text, newline="").readlines()
    count = len(lines)
    lines.append("")  # only a quote that is still open makes a row reach this
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start, width = 0, 0  # the lines that are done, and the most cells in a row so far
    while start < count:
        lines_before = reader.line_num
        try:
            row: list[Cell] = [*next(reader)]
            end = start + reader.line_num - lines_before
        except csv.Error:  # a cell is far too long
            end = count + 1
        if end > count or (end > start + 1 and _swallows_rows(lines[start:end], row, delimiter, width)):
            row, end = _with_stray_quote(lines[start], delimiter, width), start + 1
            if not row and strict:
                raise InputError(f"{source}, line {start + 1}: {NEVER_CLOSED}")
            if not row:
                return
            reader = csv.reader(map(lines.__getitem__, range(end, count + 1)), reader.dialect)
        if len(row) == 1 and not str(row[0]).strip(",;\t "):  # an empty row, written with another delimiter
            row = []
        yield start + 1, row
        start = end
        if len(row) > width and any(row):
            width = len(row)


def _swallows_rows(lines: list[str], row: list[Cell], delimiter: str, width: int) -> bool:
    """Whether the lines of one `row` look like rows in their own right."""
    first, *others = (line.count(delimiter) + 1 for line in lines)
    if width > 1 and first >= width and max(others) >= width:
        return True
    within_cells = (line for cell in row for line in str(cell).splitlines()[1:])
    return any(line.count(delimiter) + 1 >= max(len(row), 3) for line in within_cells)


def _with_stray_quote(line: str, delimiter: str, width: int) -> list[Cell]:
    """The cells of a line that leaves a quote open; or none, if they do not then fit the table's `width`."""
    try:
        *before, quoted = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    stray, *after = [quoted] if len(before) + 1 >= width else quoted.split(delimiter)
    row: list[Cell] = [*before, StrayQuote(f'"{stray}'), *after]
    fits = len(row) >= width and not any(row[width:])
    return row if fits or not after else []
