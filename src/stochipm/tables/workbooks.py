"""The sheets of xlsx, xls and ods workbooks.

A damaged file can make the compiled reader abort, so it runs in a Python of its own: see `workbook_process.py`.
That is started afresh, and not by `multiprocessing`, which either forks or runs the user's main script again.
"""

import os
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

from stochipm.errors import InputError
from stochipm.tables.sheets import Cell, NumberedRows, Sheet
from stochipm.tables.workbook_process import READY, unreadable

PROGRAM = "from stochipm.tables.workbook_process import answer; answer()"


def workbook_sheets(source: str, content: bytes) -> list[Sheet]:
    """Return a workbook's sheets. Each is read when it is first asked for."""
    return [_sheet(source, content, name) for name in _ask(source, content, None)]


def _sheet(source: str, content: bytes, name: str) -> Sheet:
    notes: list[str] = []
    if not content.startswith(b"PK"):
        notes.append(
            "In an xls file an error, such as #DIV/0!, is read as a blank. Save it as xlsx to have them named."
        )

    @cache
    def cells() -> list[list[Cell]]:
        table, merged = _ask(source, content, name)
        if merged:
            notes.append(f"In the sheet '{name}', a cell merged over several rows was read as the value of each.")
        return table

    def rows() -> NumberedRows:
        return enumerate(cells(), 1)

    return Sheet(name, rows, rows, notes=notes)


def _ask(source: str, content: bytes, sheet: str | None) -> Any:
    """Ask the reading process for the cells of a sheet or, for None, for the names of the sheets."""
    # It finds libraries where we do, but never in the working folder, where a user's file may be named like one.
    folders = [folder for folder in map(str, sys.path) if Path(folder).resolve() != Path.cwd().resolve()]
    search_path = os.pathsep.join([*folders, str(Path(__file__).parents[2])])
    try:
        finished = subprocess.run(
            [sys.executable, "-P", "-c", PROGRAM],
            input=pickle.dumps((source, content, sheet)),
            capture_output=True,
            env=os.environ | {"PYTHONPATH": search_path},
        )
    except OSError as error:
        raise _not_started(source, str(error)) from None
    _, ready, reply = finished.stdout.partition(READY)
    if not ready:
        raise _not_started(source, finished.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    if finished.returncode:
        raise unreadable(source)
    answer = pickle.loads(reply)
    if isinstance(answer, InputError):
        raise answer
    return answer


def _not_started(source: str, reason: str) -> InputError:
    return InputError(f"{source}: the Python that reads workbooks did not start ({reason}). Save the sheet as CSV.")
