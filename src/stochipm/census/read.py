"""From a file as someone saved it (CSV, TSV or xlsx) to columns of text with their line numbers."""

import codecs
import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from stochipm.census.study import YEAR
from stochipm.errors import InputError, suggest
from stochipm.montecarlo import Array

LARGEST_BYTES = 500 * 2**20
LARGEST_SHEET_BYTES = 4 * LARGEST_BYTES  # an xlsx file, unpacked
MOST_ROWS = 5_000_000
HEADER_LINES = 50  # how far down the header may be


Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    path: Path
    lines: Array
    columns: dict[str, list[str]]  # by the name asked for; a pattern's columns have the year filled in
    years: dict[str, list[int]]  # the years that each pattern matched
    delimiter: str | None  # None for a spreadsheet
    notes: list[str]


def normalised(text: str) -> str:
    """Headers and labels match whatever their case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", unicodedata.normalize("NFKC", text)).casefold().strip("\"'")


def read_table(path: Path, wanted: Sequence[str], sheet: str | None = None, encoding: str | None = None) -> Table:
    """Read the `wanted` columns. A name that holds {year} stands for a column per year."""
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise InputError(f"{path}: is over the limit of {LARGEST_BYTES >> 20} MB. Drop unused columns.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or locked Excel file. Save it as .xlsx without a password, or as CSV.")
    notes: list[str] = []
    if content.startswith(b"PK\x03\x04"):
        rows, delimiter = _sheet_rows(path, wanted, sheet), None
    else:
        text = _decode(path, content, encoding, notes)
        if max(text.count("\n"), text.count("\r")) > MOST_ROWS + HEADER_LINES:
            raise _too_long(path)
        delimiter = max(",;\t|", key=lambda mark: _best_header(_text_rows(path, text[: 2**18], mark, False), wanted)[0])
        rows = _text_rows(path, text, delimiter, True)
    top = list(islice(rows, HEADER_LINES))
    _, place = _best_header(top, wanted)
    if not top or not any(top[place][1]):
        raise InputError(f"{path}: is empty. It needs a header line and a row for each plant.")
    line, header = top[place]
    positions, years = _locate(f"{path}, line {line}", header, wanted)
    lines, cells = _body(path, chain(top[place + 1 :], rows), header, list(positions.values()), notes)
    return Table(path, np.array(lines), dict(zip(positions, cells, strict=True)), years, delimiter, notes)


def _too_long(path: Path) -> InputError:
    return InputError(f"{path}: is over the limit of {MOST_ROWS:,} rows. Split it by site or species.")


def _decode(path: Path, content: bytes, encoding: str | None, notes: list[str]) -> str:
    start = content[:2000]
    if encoding is None and start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif encoding is None and start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{path}: is not {encoding} text. Correct 'encoding', or save it as UTF-8.") from None
        # Numbers read the same in every code page, and a header or label that does not match is an error.
        notes.append("The file is not UTF-8, so it was read as Windows-1252. Set 'encoding' if it is not that.")
        text = content.decode("cp1252", errors="backslashreplace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: has a NUL byte, so it is damaged or not a text table. Save it as CSV.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _text_rows(path: Path, text: str, delimiter: str, strict: bool) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if strict and reader.line_num > line and any(_holds_rows(cell, delimiter, len(row)) for cell in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f'{path}, line {line}: a quote (") is never closed. Close or remove it.') from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """A note may run over several lines, but one that looks like table rows has swallowed them."""
    return any(line.count(delimiter) >= max(width - 1, 2) for line in cell.splitlines()[1:])


def _sheet_rows(path: Path, wanted: Sequence[str], name: str | None) -> Rows:
    from openpyxl import load_workbook  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > LARGEST_SHEET_BYTES:
            raise InputError(f"{path}: unpacks to over {LARGEST_SHEET_BYTES >> 20} MB. Drop unused sheets.")
        book = load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise InputError(f"{path}: is not a readable xlsx workbook. Save it as .xlsx or CSV.") from None

    def rows(title: str) -> Rows:
        book[title].reset_dimensions()  # some programs record a wrong extent, which would lose rows
        for line, row in enumerate(book[title].iter_rows(values_only=True), 1):
            yield line, ["" if cell is None else _sheet_text(cell) for cell in row]

    titles = [sheet.title for sheet in book.worksheets]
    if name is not None and name not in titles:
        raise InputError(f"{path}: has no sheet '{name}'. {suggest(name, titles)}")
    scores = {title: _best_header(rows(title), wanted)[0][0] for title in ([name] if name else titles)}
    complete = [title for title, score in scores.items() if score == len(wanted)]
    if len(complete) > 1:
        raise InputError(f"{path}: the sheets {', '.join(complete)} all have these columns. Set 'sheet' to one.")
    return rows(max(scores, key=scores.__getitem__))


def _sheet_text(cell: object) -> str:
    """A number that the sheet stored as one is written so that no decimal mark can be mistaken."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else np.format_float_scientific(cell, trim="-")
    return str(cell)


def _matches(name: str, header: Sequence[str]) -> list[tuple[int, str]]:
    """The positions of the headers that a name matches, each with the year it holds, if any."""
    pattern = r"(\d{1,4})".join(re.escape(normalised(part)) for part in name.split(YEAR))
    found = ((position, re.fullmatch(pattern, normalised(cell))) for position, cell in enumerate(header))
    return [(position, match.group(1) if YEAR in name else "") for position, match in found if match]


def _best_header(rows: Iterable[tuple[int, list[str]]], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The score and place of the first line that holds the most wanted names; failing that, the fullest."""
    scores = []
    for _, row in islice(rows, HEADER_LINES):
        found = sum(bool(_matches(name, row)) for name in wanted)
        scores.append((found, 0 if found else sum(map(bool, row))))
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _locate(where: str, header: list[str], wanted: Sequence[str]) -> tuple[dict[str, int], dict[str, list[int]]]:
    positions: dict[str, int] = {}
    years: dict[str, list[int]] = {}
    for name in wanted:
        matches = _matches(name, header)
        if len(matches) > 1 and YEAR not in name:
            matches = [match for match in matches if header[match[0]].strip() == name] or matches
        if not matches:
            raise InputError(f"{where}: has no column '{name}'. {suggest(name, filter(None, header))}")
        named = {name.replace(YEAR, str(int(year or 0))): position for position, year in matches}
        if len(named) < len(matches):
            raise InputError(f"{where}: more than one column is called '{name}'. Rename all but one.")
        positions |= named
        if YEAR in name:
            years[name] = sorted(int(year) for _, year in matches)
    return positions, years


def _body(
    path: Path, rows: Iterable[tuple[int, list[str]]], header: list[str], positions: list[int], notes: list[str]
) -> tuple[list[int], list[list[str]]]:
    lines, short, repeated = [], [], []
    columns: list[list[str]] = [[] for _ in positions]
    width = max(position for position, cell in enumerate(header) if cell.strip()) + 1
    for line, row in rows:
        if not "".join(row).strip():
            continue
        if row == header:
            repeated.append(line)
            continue
        if "".join(row[len(header) :]).strip():
            raise InputError(
                f"{path}, line {line}: has {len(row)} cells, but the header has {len(header)}. "
                "Put quotes round any value that holds the separator, such as a decimal comma."
            )
        if len(row) < width:
            short.append(line)
            row = row + [""] * (width - len(row))
        lines.append(line)
        for column, position in zip(columns, positions, strict=True):
            column.append(row[position])
        if len(lines) > MOST_ROWS:
            raise _too_long(path)
    if not lines:
        raise InputError(f"{path}: has a header but no rows. Add a row for each plant.")
    if short and not zipfile.is_zipfile(path):
        notes.append(f"Rows that end early were read as empty from there on: {name_lines(short)}.")
    if repeated:
        notes.append(f"The header is repeated, and was skipped: {name_lines(repeated)}.")
    return lines, columns


def name_lines(lines: Iterable[int], most: int = 10) -> str:
    unique = sorted(set(lines))
    more = f" and {len(unique) - most:,} more" if len(unique) > most else ""
    return f"line{'s' * (len(unique) > 1)} {', '.join(map(str, unique[:most]))}{more}"
