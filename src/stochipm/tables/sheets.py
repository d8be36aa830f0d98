"""What every kind of file is turned into: rows of cells, with their line numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from stochipm.errors import InputError, ResultWarning

LARGEST_BYTES = 500 * 2**20
LARGEST_UNPACKED_BYTES = 2000 * 2**20  # of a workbook, most of which is markup
MOST_ROWS = 5_000_000
LARGEST_EXACT = 2**53  # from here on, floats skip some whole numbers
YEAR = "{year}"  # in a name, it stands for a column for each year


class Unreadable(str):
    """A cell whose value cannot be had. It is not empty, and it matters only in a column that is used."""

    problem: str


class UnsavedFormula(Unreadable):
    problem = "a formula has no saved value. Open the workbook in a spreadsheet program, let it calculate, and save it."


Cell = str | float  # a float was stored as a number, so it has no decimal mark to mistake
NumberedRows = Iterator[tuple[int, list[Cell]]]


@dataclass(frozen=True)
class Sheet:
    """One way to find a table in a file: a worksheet, a data frame, or text split at one delimiter."""

    name: str
    top: Callable[[], NumberedRows]  # enough to find the header
    rows: Callable[[], NumberedRows]
    delimiter: str | None = None
    text: str = ""  # as it was before it was split
    notes: list[str] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)


def text_of(cell: Cell) -> str:
    """A cell as a label."""
    if isinstance(cell, str):
        return cell.strip()
    return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"


def whole_number(number: int) -> Cell:
    """A long tag stays text, as a float would round it."""
    return float(number) if abs(number) < LARGEST_EXACT else str(number)


def limit_rows(source: object, rows: int) -> None:
    """Empty rows count too: they take as long to pass over as full ones."""
    if rows > MOST_ROWS:
        raise InputError(
            f"{source}: reaches line {rows:,}, which is over the limit of {MOST_ROWS:,} rows. Delete any stray cells "
            "and empty rows below the table, or split it by site or species."
        )


def limit_bytes(source: object, size: int) -> None:
    if size > LARGEST_BYTES:
        raise InputError(f"{source}: is over the limit of {LARGEST_BYTES >> 20} MB. Drop unused columns.")
