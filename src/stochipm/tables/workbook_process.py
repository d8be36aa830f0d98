"""What the process that reads a workbook does. It imports little, as one is started for each sheet."""

import datetime
import io
import pickle
import sys
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from stochipm.errors import InputError
from stochipm.tables.markup import CellRange, SheetMarkup, survey_sheet
from stochipm.tables.sheets import LARGEST_UNPACKED_BYTES, Cell, limit_rows

MOST_CELLS = 100_000_000
READY = b"<stochipm is reading the workbook>"  # if the process ends after saying this, the file is at fault


def answer() -> None:
    """Take a request from standard input, and write the result, or an InputError, to standard output."""
    source, content, sheet = pickle.load(sys.stdin.buffer)
    sys.stdout.buffer.write(READY)
    sys.stdout.buffer.flush()
    result: object
    try:
        result = _sheet_names(source, content) if sheet is None else _read_sheet(source, content, sheet)
    except InputError as error:
        result = error
    except PasswordError:
        result = InputError(f"{source}: is locked. Save it without a password.")
    pickle.dump(result, sys.stdout.buffer)


def unreadable(source: str) -> InputError:
    return InputError(
        f"{source}: is not a readable xlsx, xls or ods workbook. Open it in a spreadsheet program and save it "
        "again, or save it as CSV."
    )


def _sheet_names(source: str, content: bytes) -> list[str]:
    if content.startswith(b"PK"):
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > LARGEST_UNPACKED_BYTES:
            raise InputError(f"{source}: unpacks to over {LARGEST_UNPACKED_BYTES >> 20} MB. Drop unused sheets.")
    sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
    return [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]


def _read_sheet(source: str, content: bytes, name: str) -> tuple[list[list[Cell]], bool]:
    """A sheet's cells from A1 on, and whether any were merged over rows."""
    survey = survey_sheet(zipfile.ZipFile(io.BytesIO(content)), name) if content.startswith(b"PK") else SheetMarkup()
    limit_rows(f"{source}, sheet '{name}'", survey.lines)
    if survey.lines * survey.columns > MOST_CELLS:
        raise InputError(
            f"{source}, sheet '{name}': reaches line {survey.lines:,} and column {survey.columns:,}, which is over "
            f"the limit of {MOST_CELLS:,} cells. Delete any stray cells outside the table, or save it as CSV."
        )
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(name)
    table = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for block, text in survey.odd_cells.items():
        table += [[] for _ in range(block.bottom - len(table))]
        for row in table[block.top - 1 : block.bottom]:
            row += [""] * (block.right - len(row))
            row[block.left - 1 : block.right] = [text] * (block.right - block.left + 1)
    blocks = [
        CellRange(top + 1, left + 1, bottom + 1, right + 1)
        for (top, left), (bottom, right) in sheet.merged_cell_ranges or ()
    ]
    merged = False
    for block in blocks or survey.merged:
        for row in table[block.top : block.bottom]:
            if block.left <= len(row):
                row[block.left - 1], merged = table[block.top - 1][block.left - 1], True
    return table, merged


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(value)
