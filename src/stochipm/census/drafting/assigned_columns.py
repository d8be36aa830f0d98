"""The guesses made so far about a file's columns, and the columns that are left."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stochipm.census.drafting.survey import Survey, SurveyedColumn
from stochipm.montecarlo import Array
from stochipm.tables.sheets import YEAR

NEARLY_ALL = 0.9  # field files have slips
BY_CONTENTS = 0.1  # the merit of a column whose name says nothing


@dataclass(frozen=True)
class ColumnGuess:
    columns: list[SurveyedColumn]  # only an id and a plot can have several
    why: str
    rivals: list[SurveyedColumn] = field(default_factory=list)


def share(holds: Array, among: Array) -> float:
    return float(holds[among].mean()) if among.any() else 0.0


def repeats(*labels: Array) -> float:
    """The share of rows whose labels are all those of an earlier row."""
    return float(pd.DataFrame(dict(enumerate(labels))).duplicated().mean())


class ColumnGuesses(dict[str, ColumnGuess]):
    """The guess for each key of a study's `columns`."""

    def __init__(self, survey: Survey) -> None:
        self.is_wide, self.columns = survey.years is not None, list(survey.columns)
        self.years = np.zeros(len(self.columns[0].labels)) if survey.years is None else survey.years

    def column(self, role: str) -> SurveyedColumn:
        return self[role].columns[0]

    def numbers(self, role: str) -> Array:
        return self.column(role).numbers if role in self else np.full(len(self.years), np.nan)

    def labels(self, role: str) -> list[Array]:
        return [column.labels for column in self[role].columns] if role in self else []

    @property
    def measured(self) -> Array:
        return np.nan_to_num(self.numbers("size")) != 0

    def unused(self, lasting: bool = False) -> list[SurveyedColumn]:
        """Return the columns with no role yet. With a column per year, `lasting` asks for those without a year."""
        used = [column for guess in self.values() for column in guess.columns]
        unused = [column for column in self.columns if column not in used and column.distinct]
        if not self.is_wide:
            return unused
        return [column for column in unused if (YEAR in (column.expression or column.header)) != lasting]

    def of_this_census(self) -> list[SurveyedColumn]:
        """The unused columns that are marked for the same time as the size is, and describe single plants."""
        time, steps = self.column("size").name.time if "size" in self else 0, None
        if "size_next" in self and self.column("size_next").name.step > self.column("size").name.step:
            steps = {-1, self.column("size").name.step}
        columns = [column for column in self.unused() if column.name.time == time]
        columns = [column for column in columns if not steps or column.name.step in steps or column.name.has("fec")]
        return [column for column in columns if self.varies_within(column, self.years, *self.labels("plot"))]

    def varies_within(self, column: SurveyedColumn, *groups: Array) -> bool:
        """Whether a column differs within groups of rows. One that marks some rows, and leaves the rest blank, does."""
        rows = np.full(len(column.labels), True) if column.is_flag else ~np.isnan(column.numbers)
        groups = tuple(group[rows] for group in groups)
        return repeats(*groups) == 0 or repeats(*groups, column.numbers[rows]) < repeats(*groups)

    def choose(
        self, role: str, among: Iterable[SurveyedColumn], merit: Callable[[SurveyedColumn], float], why: str
    ) -> SurveyedColumn | None:
        """Give a role to the first column of the greatest merit above 0. `why` says what its contents showed."""
        merits = {column: merit(column) for column in among}
        ranked = sorted((column for column in merits if merits[column] > 0), key=lambda column: -merits[column])
        if not ranked:
            return None
        named = [column for column in ranked if merits[column] > BY_CONTENTS]
        reason = f"its name, and {why}" if named else f"its contents alone: {why}"
        self[role] = ColumnGuess(ranked[:1], reason, (named or ranked)[1:4])
        return ranked[0]
