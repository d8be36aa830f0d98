"""Guessing the columns of flowering and of seeds."""

import numpy as np

from stochipm.census.drafting.assigned_columns import BY_CONTENTS, NEARLY_ALL, ColumnGuess, ColumnGuesses, share
from stochipm.census.drafting.survey import SurveyedColumn
from stochipm.census.drafting.vocabulary import OF_MEASURES


def _is_count(column: SurveyedColumn) -> bool:
    is_measure = column.name.unit or column.name.has(OF_MEASURES) or column.name.is_aside
    return column.is_amount and column.values[0] >= 0 and not is_measure


def _as_seeds(column: SurveyedColumn) -> float:
    return column.name.means("seeds") * (_is_count(column) and not column.name.means("plot", "dead"))


def guess_reproduction(guesses: ColumnGuesses) -> None:
    columns = guesses.of_this_census()
    guesses.choose("seeds", columns, _as_seeds, "it is a count")
    fruited, sizes = guesses.numbers("seeds") > 0, guesses.numbers("size")

    def flowering(column: SurveyedColumn) -> float:
        name, yes, no = column.name, column.numbers == 1, (column.numbers == 0) & guesses.measured
        if not column.is_flag or name.is_aside or (fruited.any() and share(yes, fruited) < NEARLY_ALL):
            return 0
        if name.means("flowered", "seeds"):
            return name.means("flowered") or 2 * BY_CONTENTS
        if name.means_other_than() or not (no.any() and (yes & guesses.measured).any()):
            return 0
        return BY_CONTENTS * bool(np.median(sizes[yes & guesses.measured]) > 1.1 * np.median(sizes[no]))

    def count_of_flowers(column: SurveyedColumn) -> float:
        is_sound = _is_count(column) and not column.name.means("plot", "dead") and not (column.numbers > 0).all()
        return (column.name.means("flowered") or column.name.means("seeds") / 2) * is_sound

    why = "every plant with seeds has it" if fruited.any() else "it is yes or no"
    flowered = guesses.choose("flowered", columns, flowering, why)
    flowered = flowered or guesses.choose("flowered", columns, count_of_flowers, "a count above 0 is yes")
    if flowered and "seeds" not in guesses:
        _guess_unnamed_seeds(guesses, flowered)


def _guess_unnamed_seeds(guesses: ColumnGuesses, flowered: SurveyedColumn) -> None:
    def merit(column: SurveyedColumn) -> float:
        is_whole = _is_count(column) and not (column.values % 1).any()
        only_flowering = share(flowered.numbers > 0, column.numbers > 0) > 0.98
        return BY_CONTENTS * (is_whole and only_flowering and not column.name.means_other_than("flowered"))

    guesses.choose("seeds", guesses.of_this_census(), merit, "only flowering plants have any")
    if "seeds" not in guesses and flowered.is_amount:
        guesses["seeds"] = ColumnGuess([flowered], "it is the only count of reproduction")
