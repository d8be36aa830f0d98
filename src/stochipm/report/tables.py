"""Tables as CSV, for programs, and as Markdown, for people."""

import csv
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochipm.files import atomic, write_text

if TYPE_CHECKING:
    from pandas import DataFrame

Row = Mapping[str, Any]
Rows = list[dict[str, str]]  # as a CSV file is read
ERROR = "mc_se"


def number(cell: Any) -> float | None:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return None


def _cell(value: Any) -> Any:
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) and number(value) is None else value
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value


def columns_of(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(column for row in rows for column in row))


def write_csv(path: str | Path, rows: Sequence[Row], columns: Sequence[str] | None = None) -> None:
    columns = columns or columns_of(rows)
    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def write_frame(path: str | Path, frame: "DataFrame") -> None:
    """As `write_csv`, for a table that may have millions of rows."""
    frame = frame.copy()
    for name, values in frame.select_dtypes(exclude="number").items():
        frame[name] = values.map({text: _cell(text) for text in values.unique()})
    with atomic(path) as scratch:
        frame.to_csv(scratch, index=False, lineterminator="\n", encoding="utf-8")


def read_csv(path: str | Path) -> Rows:
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def with_error(name: str, estimate: Row) -> dict[str, Any]:
    """A column and the column of its Monte Carlo error."""
    return {name: estimate["value"], f"{name}_{ERROR}": estimate[ERROR]}


def show(value: Any, error: Any = None) -> str:
    """Four significant figures or, with a Monte Carlo error, as many as that error leaves meaningful."""
    amount, spread = number(value), number(error)
    if amount is None or isinstance(value, bool):
        return {"True": "yes", "False": "no", "None": ""}.get(str(value), str(value))
    if math.isnan(amount):
        return ""
    if spread is not None and spread > 1e-9 and max(abs(amount), spread) < 1e-4:
        return f"{amount:.2e} ± {spread:.0e}".replace("-", "−")
    if spread is not None and spread > 1e-9:
        places = max(0, 1 - math.floor(math.log10(spread)))
        return f"{amount:.{places}f} ± {spread:.{places}f}".replace("-", "−")
    return (f"{amount:.0f}" if 1e4 <= abs(amount) < 1e9 else f"{amount + 0.0:.4g}").replace("-", "−")


def displayed(rows: Sequence[Row], labels: Collection[str] = ()) -> tuple[list[str], list[list[str]]]:
    """Headings and cells as text, with each Monte Carlo error joined to its value. `labels` are left as they are."""

    def text(row: Row, column: str) -> str:
        if column in labels:
            return str(row[column])
        return show(row.get(column), row.get(ERROR if column in ("value", "computed") else f"{column}_{ERROR}"))

    columns = [column for column in columns_of(rows) if not column.endswith(ERROR)]
    columns = [column for column in columns if any(text(row, column) for row in rows)]
    headings = [column.replace("_", " ") for column in columns]
    return headings, [[text(row, column) for column in columns] for row in rows]


def write_table(output: Any, rows: Sequence[Row], caption: str) -> None:
    """Write the outputs named `csv` and `md`."""
    write_csv(output.csv, rows)
    headings, cells = displayed(rows)
    lines = [[re.sub(r"([|*_<])", r"\\\1", cell) for cell in line] for line in (headings, *cells)]
    lines.insert(1, ["---"] * len(headings))
    errors = "\n± gives one Monte Carlo standard error.\n" * any("±" in cell for line in cells for cell in line)
    write_text(output.md, f"{caption}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines) + errors)
