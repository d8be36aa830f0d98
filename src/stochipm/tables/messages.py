"""What was noticed while reading a census, and where in its files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stochipm.errors import EVERY_QUANTITY, ResultWarning
from stochipm.montecarlo import Array

if TYPE_CHECKING:  # slow to import, and a model's covariates are read without it
    import pandas as pd

# A row's place is one number: its line, plus this for each file before its own.
FILE_STRIDE = 10**8


@dataclass(frozen=True)
class Finding:
    problem: str
    action: str
    places: list[int]


@dataclass
class Messages:
    """Collects what reading a table has to say: findings about rows, warnings about the whole, and notes."""

    files: list[str]
    findings: list[Finding] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def flag(self, rows: "pd.DataFrame", where: "pd.Series[bool] | Array", problem: str, action: str) -> None:
        self.flag_at(rows["place"][where], problem, action)

    def flag_at(self, places: "pd.Series[int] | Array", problem: str, action: str) -> None:
        if not len(places):
            return
        same = [finding for finding in self.findings if (finding.problem, finding.action) == (problem, action)]
        earlier = [place for finding in same for place in finding.places]
        self.findings = [finding for finding in self.findings if finding not in same]
        self.findings.append(Finding(problem, action, np.union1d(earlier, places).astype(int).tolist()))

    def warn(self, cause: str, advice: str = "", quantities: tuple[str, ...] = EVERY_QUANTITY) -> None:
        warning = ResultWarning(cause, advice, quantities)
        if warning not in self.warnings:
            self.warnings.append(warning)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def file_and_line(self, place: int) -> tuple[str, int]:
        return self.files[place // FILE_STRIDE], place % FILE_STRIDE

    def lines(self, places: "pd.Series[int] | Sequence[int] | Array", most: int = 10) -> str:
        """Name rows in words, as in 'lines 3, 8 and 12 more'. If there are several files, they are named too."""
        files, lines = np.divmod(np.unique(places), FILE_STRIDE)
        if len(self.files) == 1:
            return name_lines(lines, most)
        return "; ".join(f"{name_lines(lines[files == file], most)} of {self.files[file]}" for file in np.unique(files))


def listed(items: Sequence[Any] | Array, most: int = 10) -> str:
    shown = ", ".join(map(str, items[:most]))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def name_lines(lines: Sequence[int] | Array, most: int = 10) -> str:
    unique = np.unique(lines)
    return f"{'line' if len(unique) == 1 else 'lines'} {listed(unique, most)}"
