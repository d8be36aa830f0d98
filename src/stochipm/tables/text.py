"""Text tables, in any encoding and with any delimiter."""

import codecs
import re
from functools import partial
from itertools import islice

from stochipm.errors import InputError, ResultWarning
from stochipm.tables.sheets import Sheet, limit_rows
from stochipm.tables.splitting import split_rows

DELIMITERS = ";,\t|"  # in a single column, which fits them all, a comma is a decimal mark
TOP_CHARACTERS = 2**18
TOP_ROWS = 20
NOT_UTF8 = "The file is not UTF-8, so it was read as Windows-1252. Set 'encoding' if it is not that."
PADDING = "\0\x1a"  # NUL bytes that fill a disk's last block, and the mark with which DOS ends a file
# R's write.table() puts a backslash before a quote in text. A Windows path may end in one too, but no text follows it.
ESCAPED_QUOTE = re.compile(r'\\"(?:[^,;\t|"\r\n]|"(?!"))')


def text_sheets(source: str, name: str, content: bytes, encoding: str | None) -> list[Sheet]:
    """Return the text as split at each delimiter. The header then shows which is right."""
    notes: list[str] = []
    warnings: list[ResultWarning] = []
    text = _unpadded(source, _decoded(source, content, encoding, notes), notes, warnings)
    limit_rows(source, max(text.count("\n"), text.count("\r")))
    if text.startswith('"') and ESCAPED_QUOTE.search(text):
        text = text.replace('\\"', '""')
    return [
        Sheet(
            name,
            top=partial(split_rows, source, text[:TOP_CHARACTERS], delimiter, False),
            rows=partial(split_rows, source, text, delimiter, True),
            delimiter=delimiter,
            text=text,
            notes=notes,
            warnings=warnings,
        )
        for delimiter in DELIMITERS + (" " if _is_spaced(source, text[:TOP_CHARACTERS]) else "")
    ]


def _decoded(source: str, content: bytes, encoding: str | None, notes: list[str]) -> str:
    start = content.rstrip(b"\0")[:2000]
    if encoding is None and content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif encoding is None and content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if content.endswith(b"\0"):  # padding need not be of whole characters, which take two bytes in UTF-16
        content += bytes(len(content) % 2)
    try:
        text = content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{source}: is not {encoding} text. Correct 'encoding', or save it as UTF-8.") from None
        # Numbers read the same in every code page, and a header or label that does not match is an error.
        notes.append(NOT_UTF8)
        text = content.decode("cp1252", errors="backslashreplace")
    return text.lstrip("\ufeff")


def _unpadded(source: str, padded: str, notes: list[str], warnings: list[ResultWarning]) -> str:
    """Drop the NUL bytes that end a file. If they start within a line, a crash may have cut the file short."""
    text = padded.rstrip(PADDING + "\r\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line}: has a NUL byte, so it is damaged or not a text table. Save it as CSV."
        )
    ending = padded[len(text) :]
    if text and ending.startswith("\0"):
        cause = f"{source} ends in NUL bytes, which begin before its last line has ended. It may have been cut short."
        warnings.append(ResultWarning(cause, "Check that the last row is whole, and that no rows are missing."))
    elif "\0" in ending:
        notes.append("The file ends in NUL bytes, which were taken for padding. Check that no rows are missing.")
    return text + re.sub(f"[{PADDING}]", "", ending)


def _is_spaced(source: str, text: str) -> bool:
    """Whether spaces separate the cells, as R's write.table() has it. The header may lack a cell for row names."""
    rows = [row for _, row in islice(split_rows(source, text, " ", False), TOP_ROWS) if row]
    if len(rows) < 2 or len(rows[0]) < 2 or any(set(DELIMITERS) & set(str(cell)) for cell in rows[0]):
        return False
    return len(rows[1]) - len(rows[0]) in (0, 1) and sum(len(row) == len(rows[1]) for row in rows) > len(rows) / 2
