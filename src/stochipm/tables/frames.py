"""A pandas table as a sheet. A row's line is its number, from 1."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stochipm.tables.sheets import Cell, NumberedRows, Sheet, limit_rows, whole_number


def frame_sheet(source: str, name: str, frame: pd.DataFrame) -> Sheet:
    return Sheet(name, partial(_rows, source, frame.iloc[:1]), partial(_rows, source, frame))


def _cell(value: Any) -> Cell:
    if isinstance(value, bytes):  # text in an encoding that the file does not state
        return value.decode("cp1252", errors="backslashreplace")
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer):
        return whole_number(int(value))
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else float(value)
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def _rows(source: str, frame: pd.DataFrame) -> NumberedRows:
    limit_rows(source, len(frame))
    yield 0, [str(name) for name in frame.columns]
    for line, row in enumerate(frame.itertuples(index=False, name=None), 1):
        yield line, [_cell(value) for value in row]
