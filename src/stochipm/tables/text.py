"""Text tables, in any encoding and with any delimiter."""

import codecs
import csv
import io
from functools import partial

from stochipm.errors import InputError
from stochipm.tables.sheets import Rows, Sheet, limit_rows

DELIMITERS = ",;\t|"
TOP_CHARACTERS = 2**18


def text_sheets(source: str, name: str, content: bytes, encoding: str | None) -> list[Sheet]:
    """The text as split at each delimiter. The header then shows which is right."""
    notes: list[str] = []
    text = decode(source, content, encoding, notes)
    limit_rows(source, max(text.count("\n"), text.count("\r")))
    return [
        Sheet(
            name,
            top=partial(_rows, source, text[:TOP_CHARACTERS], delimiter, False),
            rows=partial(_rows, source, text, delimiter, True),
            delimiter=delimiter,
            notes=notes,
        )
        for delimiter in DELIMITERS
    ]


def decode(source: str, content: bytes, encoding: str | None, notes: list[str]) -> str:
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
            raise InputError(f"{source}: is not {encoding} text. Correct 'encoding', or save it as UTF-8.") from None
        # Numbers read the same in every code page, and a header or label that does not match is an error.
        notes.append("The file is not UTF-8, so it was read as Windows-1252. Set 'encoding' if it is not that.")
        text = content.decode("cp1252", errors="backslashreplace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line}: has a NUL byte, so it is damaged or not a text table. Save it as CSV."
        )
    return text.lstrip("\ufeff").rstrip("\x1a")


def _rows(source: str, text: str, delimiter: str, strict: bool) -> Rows:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if strict and reader.line_num > line and any(_holds_rows(cell, delimiter, len(row)) for cell in row):
                raise csv.Error
            yield line, [*row]
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise InputError(f'{source}, line {line}: a quote (") is never closed. Close or remove it.') from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """A note may run over several lines, but one that looks like table rows has swallowed them."""
    return any(line.count(delimiter) >= max(width - 1, 2) for line in cell.splitlines()[1:])
