"""The sheets of xlsx, xls and ods workbooks."""

import datetime
import io
import multiprocessing
import os
import zipfile
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from stochipm.errors import InputError
from stochipm.tables.markup import Survey, survey_sheet
from stochipm.tables.sheets import LARGEST_UNPACKED_BYTES, Cell, Rows, Sheet, limit_rows

MOST_CELLS = 100_000_000
Result = TypeVar("Result")


def workbook_sheets(source: str, content: bytes) -> list[Sheet]:
    """Each sheet is read when it is first asked for."""
    return [_sheet(source, content, name) for name in _apart(source, partial(_sheet_names, source, content))]


def _sheet(source: str, content: bytes, name: str) -> Sheet:
    notes: list[str] = []
    if not content.startswith(b"PK"):
        notes.append(
            "In an xls file an error, such as #DIV/0!, is read as a blank. Save it as xlsx to have them named."
        )

    @cache
    def cells() -> list[list[Cell]]:
        table, merged = _apart(source, partial(_read_sheet, source, content, name))
        if merged:
            notes.append(f"In the sheet '{name}', a cell merged over several rows was read as the value of each.")
        return table

    def rows() -> Rows:
        return enumerate(cells(), 1)

    return Sheet(name, rows, rows, notes=notes)


def _unreadable(source: str) -> InputError:
    return InputError(
        f"{source}: is not a readable xlsx, xls or ods workbook. Open it in a spreadsheet program and save it "
        "again, or save it as CSV."
    )


def _apart(source: str, work: Callable[[], Result]) -> Result:
    """Work in a process of its own: a damaged file can make the compiled reader abort."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            return pool.submit(_guarded, source, work).result()
        except BrokenExecutor:
            raise _unreadable(source) from None


def _guarded(source: str, work: Callable[[], Result]) -> Result:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # the reader prints its panics
    try:
        return work()
    except (InputError, KeyboardInterrupt):
        raise
    except PasswordError:
        raise InputError(f"{source}: is locked. Save it without a password.") from None
    except BaseException:  # a panic is no Exception
        raise _unreadable(source) from None


def _sheet_names(source: str, content: bytes) -> list[str]:
    if content.startswith(b"PK"):
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > LARGEST_UNPACKED_BYTES:
            raise InputError(f"{source}: unpacks to over {LARGEST_UNPACKED_BYTES >> 20} MB. Drop unused sheets.")
    sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)).sheets_metadata
    return [sheet.name for sheet in sheets if sheet.typ == SheetTypeEnum.WorkSheet]


def _read_sheet(source: str, content: bytes, name: str) -> tuple[list[list[Cell]], bool]:
    """A sheet's cells from A1 on, and whether any were merged over rows."""
    survey = survey_sheet(zipfile.ZipFile(io.BytesIO(content)), name) if content.startswith(b"PK") else Survey()
    limit_rows(f"{source}, sheet '{name}'", survey.lines)
    if survey.lines * survey.columns > MOST_CELLS:
        raise InputError(
            f"{source}, sheet '{name}': reaches line {survey.lines:,} and column {survey.columns:,}, which is over "
            f"the limit of {MOST_CELLS:,} cells. Delete any stray cells outside the table, or save it as CSV."
        )
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(name)
    table = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (line, column), text in survey.odd_cells.items():
        table += [[] for _ in range(line - len(table))]
        row = table[line - 1]
        row += [""] * (column - len(row))
        row[column - 1] = text
    merged = False
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in table[top + 1 : bottom + 1]:
            if column < len(row):
                row[column], merged = table[top][column], True
    return table, merged


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(value)
