"""Guessing the column of size, and that of the next size."""

import numpy as np
import pandas as pd

from stochipm.census.drafting.assigned_columns import BY_CONTENTS, ColumnGuess, ColumnGuesses, share
from stochipm.census.drafting.survey import SurveyedColumn
from stochipm.census.drafting.vocabulary import OF_LOGS, HeaderWords


def _next_of(size: SurveyedColumn, guesses: ColumnGuesses) -> SurveyedColumn | None:
    """Return the column that is named as this size is, but for a later time.

    A second diameter of the same census also differs only in a number, but is never missing for those that died.
    """
    own, present, later = size.name, np.nan_to_num(size.numbers) != 0, []
    for other in [] if guesses.is_wide else guesses.unused():
        name = other.name
        is_twin = name.words == own.words or (name.words == ("size",) and name.time > own.time)
        some_died = share(np.nan_to_num(other.numbers) == 0, present) > 0.01
        is_next_step = name.time == own.time and name.step > own.step and some_died
        if other.is_amount and is_twin and (name.time > own.time or is_next_step):
            later.append(other)
    return min(later, key=lambda column: (column.name.time, column.name.step), default=None)


def _varies_among_plants(column: SurveyedColumn, guesses: ColumnGuesses) -> bool:
    """Whether a column differs from plant to plant, as neither the weather nor a running number does."""
    in_a_year = pd.Series(column.numbers).groupby(guesses.years).nunique().max()
    steps = np.diff(column.numbers)
    return bool(in_a_year > 5 and np.mean((steps == 0) | (steps == 1)) < 0.5)


def _starts_a_transition(column: SurveyedColumn, guesses: ColumnGuesses) -> bool:
    """Whether a column of last year's sizes holds some that no row of their own does."""
    first = guesses.years == np.nanmin(guesses.years)
    return share(~np.isnan(column.numbers), first) > 0.5 and _next_of(column, guesses) is not None


def _preference(name: HeaderWords, step_of_year: int) -> float:
    """Return a small bonus or penalty, to choose among columns that are all named as sizes."""
    preference = 0.0
    if name.has("total"):
        preference += 0.05
    if name.has(OF_LOGS):
        preference -= 0.15
    if name.step >= 0 and name.step == step_of_year:  # as size2 is beside year2
        preference += 0.02
    if name.time < 0:  # it starts the transition
        preference += 0.02
    return preference


def guess_sizes(guesses: ColumnGuesses) -> None:
    step_of_year = guesses.column("year").name.step if "year" in guesses else -1

    def merit(column: SurveyedColumn) -> float:
        name = column.name
        if not column.is_amount or name.is_aside or name.means("seeds", "flowered", "age", "plot", "dead", "recruit"):
            return 0
        if name.time > 0 or (name.time < 0 and not _starts_a_transition(column, guesses)):
            return 0
        if "id" in guesses and not guesses.varies_within(column, *guesses.labels("id")):
            return 0
        has_next = _next_of(column, guesses) is not None
        if name.means("size") and not name.means("surroundings"):
            return name.means("size") + has_next + _preference(name, step_of_year)
        if name.means_other_than() or column.years is not None or not _varies_among_plants(column, guesses):
            return 0
        return BY_CONTENTS * (has_next + len(column.values) / len(column.labels)) / 2

    size = guesses.choose("size", guesses.unused(), merit, "it differs from plant to plant")
    if size and (following := _next_of(size, guesses)):
        guesses["size_next"] = ColumnGuess([following], f"it is named as {size.header} is, but later")
    else:
        guesses.pop("year_next", None)
