"""Guessing the columns of survival, death, dormancy and recruitment."""

from dataclasses import replace

import numpy as np

from stochipm.census.drafting.assigned_columns import NEARLY_ALL, ColumnGuess, ColumnGuesses, share
from stochipm.census.drafting.states import derived
from stochipm.census.drafting.survey import SurveyedColumn
from stochipm.montecarlo import Array
from stochipm.tables.cells import in_expression


def _died(column: SurveyedColumn) -> Array:
    return np.asarray(column.numbers == (1 if column.name.means("dead") else 0))


def guess_fates(guesses: ColumnGuesses) -> None:
    """A death is since the last census if the plant has no size, and before the next if it has one."""
    flags = [column for column in guesses.unused() if column.is_flag and column.name.time >= 0]
    fates = [column for column in flags if column.name.means_only("alive", "dead") and _died(column).any()]
    later = [column for column in fates if share(guesses.measured, _died(column)) > 0.5]
    if "size_next" in guesses:
        unnamed = [column for column in flags if not column.name.means_other_than()]
        guesses["survived"] = _survival_to_a_next_size(guesses, [*later, *fates, *unnamed])
    elif later:
        why = "its name, and those that it calls dead still have this year's size"
        guesses["survived"] = ColumnGuess([_as_survival(later[0])], why)
    now = [column for column in fates if column not in later and column in guesses.of_this_census()]
    now = [column for column in now if column.name.means("dead") or "size_next" not in guesses]
    if now:
        role = "dead" if now[0].name.means("dead") else "alive"
        guesses[role] = ColumnGuess(now[:1], "its name, and those that it calls dead have no size")

    def dormancy(column: SurveyedColumn) -> float:
        is_unseen = column.is_flag and share(~guesses.measured, column.numbers == 1) > NEARLY_ALL
        return column.name.means_only("dormant") * is_unseen

    guesses.choose("dormant", guesses.of_this_census(), dormancy, "those plants have no size")


def _survival_to_a_next_size(guesses: ColumnGuesses, flags: list[SurveyedColumn]) -> ColumnGuess:
    following = guesses.column("size_next")
    grew = np.nan_to_num(following.numbers) != 0
    for column in flags:
        died, is_named = _died(column) & guesses.measured, column.name.means("alive", "dead")
        if share(~grew, died) > NEARLY_ALL and (is_named or share(died, guesses.measured & ~grew) > 0.3):
            why = "its name, and" if is_named else "its contents alone:"
            with_flowering = _with_fatal_flowering(column, guesses, grew)
            return ColumnGuess([_as_survival(with_flowering)], f"{why} those that it calls dead have no next size")
    expression = f"fill({in_expression(following.header)}, 0) != 0"
    seen = derived("seen_again", following, "alive", grew.astype(float), expression)
    return ColumnGuess([seen], "no column gives fates, so a plant with no next size is taken as dead")


def _with_fatal_flowering(dead: SurveyedColumn, guesses: ColumnGuesses, grew: Array) -> SurveyedColumn:
    """A column of fates may have one word for dying, and another for flowering and dying."""
    for other in guesses.unused():
        is_sibling = other.source is not None and other.source == dead.source and other.name.means("flowered")
        if is_sibling and share(~grew, other.numbers == 1) > NEARLY_ALL:
            return replace(dead, expression=f"{dead.expression} or {other.expression}")
    return dead


def _as_survival(column: SurveyedColumn) -> SurveyedColumn:
    if not column.name.means("dead"):
        return column
    test = f"({column.expression})" if column.expression else in_expression(column.header)
    if not (column.numbers == 0).any():  # only deaths are marked
        test = f"fill({test}, 0)"
    return replace(column, header="lived_on", numbers=1 - column.numbers, expression=f"not {test}")


def guess_newcomers(guesses: ColumnGuesses) -> None:
    def recruit(column: SurveyedColumn) -> float:
        is_about_tags = column.name.has(r"tag\w*|label")
        return column.name.means_only("recruit") * (column.is_flag and not is_about_tags)

    def age(column: SurveyedColumn) -> float:
        return column.name.means_only("age") * (column.is_amount and not (column.values % 1).any())

    guesses.choose("recruit", guesses.of_this_census(), recruit, "it is yes or no")
    guesses.choose("age", guesses.of_this_census(), age, "it holds whole numbers")
