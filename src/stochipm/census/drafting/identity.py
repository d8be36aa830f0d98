"""Guessing the columns that say when, where and who."""

import numpy as np
import pandas as pd

from stochipm.census.drafting.assigned_columns import (
    BY_CONTENTS,
    NEARLY_ALL,
    ColumnGuess,
    ColumnGuesses,
    repeats,
    share,
)
from stochipm.census.drafting.survey import SurveyedColumn
from stochipm.census.drafting.vocabulary import HOLD_PLOTS, OF_ONE_EVENT
from stochipm.tables.sheets import YEAR

SMALLEST_PLOT = 10  # rows a year; a smaller unit is often empty, which would pass for not censused


def guess_years(guesses: ColumnGuesses) -> None:
    dated = {column: column.years for column in guesses.unused() if column.years is not None}

    def merit(column: SurveyedColumn) -> float:
        name = column.name
        if name.time or name.has(OF_ONE_EVENT) or (name.means_other_than("year") and not name.means("year")):
            return 0
        return (name.means("year") or BY_CONTENTS) - max(name.step, 0) / 1000

    year = guesses.choose("year", dated, merit, "it holds years or dates")
    if year is None:
        return
    guesses.years = dated.pop(year)
    for column, years in dated.items():
        if share(years == guesses.years + 1, ~np.isnan(years + guesses.years)) > NEARLY_ALL:
            guesses["year_next"] = ColumnGuess([column], "it is a year later")
            return


def _places(guesses: ColumnGuesses) -> list[SurveyedColumn]:
    """Return the columns that name places, plots first. A count or a measure of a plot is no place."""
    places = []
    for column in guesses.columns:
        name = column.name
        is_lasting = YEAR not in column.header and not name.time
        is_named = name.means("plot") and not name.means_other_than("plot", "id")
        is_a_count = len(name.words) > 2 or name.words[:1] in (("n",), ("num",))
        if is_named and is_lasting and not is_a_count and len(column.distinct) > 1:
            places.append(column)
    return sorted(places, key=lambda column: -column.name.means("plot"))


def guess_id(guesses: ColumnGuesses) -> None:
    def merit(column: SurveyedColumn) -> float:
        name = column.name
        if len(column.distinct) < 3 or np.mean(column.numbers % 1 > 0) > 1 - NEARLY_ALL:
            return 0
        recurs = repeats(column.labels) > 0.2
        if name.means("id") and not (name.means_other_than("id") or name.is_aside):
            return name.means("id") + recurs
        is_unique = not name.means_other_than() and repeats(column.labels, guesses.years) < 1 - NEARLY_ALL
        return BY_CONTENTS * (is_unique and recurs)

    tag = guesses.choose("id", guesses.unused(lasting=True), merit, "it tells plants apart")
    if tag is None:
        return
    tagged, parts = tag.labels != "", [tag]

    def clashes(columns: list[SurveyedColumn]) -> float:
        return repeats(guesses.years[tagged], *(column.labels[tagged] for column in columns))

    species = [column for column in guesses.unused(lasting=True) if column.name.means("species")]
    for place in [*_places(guesses), *species]:
        if clashes([place, *parts]) < clashes(parts) - 0.005:
            parts.insert(-1, place)
    if len(parts) > 1:
        guesses["id"] = ColumnGuess(parts, f"the labels in '{tag.header}' are used again in other places")


def guess_plot(guesses: ColumnGuesses) -> None:
    whole = [column for column in _places(guesses) if (column.labels != "").mean() > 0.98]  # a run names the blanks
    for plot in whole:
        chosen = [plot]
        for site in (site for site in whole if site.name.has(HOLD_PLOTS) and site is not plot):
            labels = [column.labels for column in chosen]
            if repeats(site.labels, *labels) < repeats(*labels):  # its plots have the labels of another's
                chosen.insert(0, site)
        sizes = pd.Series(guesses.years).groupby([guesses.years, *(column.labels for column in chosen)]).size()
        if sizes.median() >= SMALLEST_PLOT:
            guesses["plot"] = ColumnGuess(chosen, "its name. It should be the unit that is censused as a whole")
            return
