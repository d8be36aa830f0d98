"""R's write.table() starts each row with its name, and gives those no header. So the header is one cell short."""

import io
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from stochipm.errors import ResultWarning
from stochipm.tables.headers import Header
from stochipm.tables.sheets import Sheet, text_of

DECIMAL_POINT = re.compile(r"\d\.\d")


def with_row_names(path: Path, sheet: Sheet, header: Header) -> Header:
    """The header, with an empty first cell if the rows have names.

    Rows are also one cell too long if they end in a delimiter, if each has a decimal comma between commas, or if the
    last column has no header. Taking any of those for row names would shift every column.
    """
    if not sheet.delimiter:
        return header
    names, first_line, last_is_filled = [], 0, False
    for line, row in sheet.rows():
        if line > header.line and any(map(text_of, row)):
            if len(row) != len(header.names) + 1:
                return header
            names.append(text_of(row[0]))
            first_line = first_line or line
            last_is_filled = last_is_filled or bool(text_of(row[-1]))
    if not names or len(set(names)) < len(names) or "" in names:
        return header

    lines = list(islice(io.StringIO(sheet.text, newline=""), first_line))
    quoted = lines[header.line - 1].startswith('"') and lines[-1].startswith('"')
    numbered = all(name.isdigit() for name in names)
    may_have_decimal_commas = sheet.delimiter == "," and not DECIMAL_POINT.search(sheet.text)
    if not last_is_filled:
        if quoted and names == [str(number) for number in range(1, len(names) + 1)]:
            cause = f"Each row of {path} has an empty cell beyond the header, and starts with what may be R's row name."
            advice = "If it is that, every column was misread: save the table again with row.names = FALSE."
            sheet.warnings.append(ResultWarning(cause, advice))
        return header
    if quoted and (numbered or not may_have_decimal_commas):
        sheet.notes.append("The first cell of each row has no header, and was taken for R's row name.")
    elif numbered and not may_have_decimal_commas:
        cause = f"Each row of {path} has one cell more than the header, so the first was taken for R's row name."
        sheet.warnings.append(ResultWarning(cause, "If it is another column that lacks a header, give it one."))
    else:
        return header
    return replace(header, names=["", *header.names])
