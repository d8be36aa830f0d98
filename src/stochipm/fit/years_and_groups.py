"""A formula's year effects and random terms. A year is a year under any name, nested or not."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import pandas as pd

from stochipm.census.census import Census
from stochipm.census.formulas.parse import RandomPart, Term, Variable
from stochipm.census.formulas.predictors import (
    NUMBER_FOR_EACH_YEAR,
    WITHIN_YEARS,
    holds_numbers,
    labels_of,
)
from stochipm.census.formulas.scalings import scalings_of
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.expressions.tree import names_in
from stochipm.fit.layout import Layout, columns_in, finite, layout_of, levels_of
from stochipm.fit.regression_data import YEAR, RandomEffects, RegressionData
from stochipm.montecarlo import Array


def _labels_years(name: str, census: Census) -> bool:
    return census.meaning_of(name) in (YEAR, NUMBER_FOR_EACH_YEAR)


def _is_year(variable: Variable, census: Census) -> bool:
    """Whether it is the year as a factor, under any name. The year as a number is refused."""
    rows, column = census.transitions, variable.column
    if column and (variable.is_factor or not holds_numbers(rows, column)):
        return _labels_years(column, census)
    for name in names_in(variable.tree):
        if census.meaning_of(name) == YEAR:
            raise InputError(
                f"{variable.text} would be a trend, which cannot be projected for ever. Write (1 | {name}), or "
                f"factor({name}) for fixed effects."
            )
    return False


def without_years(
    terms: Sequence[Term], census: Census, rows: pd.DataFrame
) -> tuple[list[Term], set[frozenset[Variable]]]:
    """The terms without factor(year), and those of them that have a coefficient for each year.

    In R, site:factor(year) gives every site its years, the first site too. So a term that differs by year brings with
    it the terms that lack some of its factors, here the intercept.
    """
    steady: list[Term] = []
    yearly: list[Term] = []
    for term in terms:
        own = tuple(variable for variable in term if not _is_year(variable, census))
        steady.append(own)
        factors = [variable for variable in own if levels_of(variable, rows)]
        for count in range(len(factors) + 1 if own != term else 0):
            for left_out in combinations(factors, count):
                yearly.append(tuple(variable for variable in own if variable not in left_out))
    distinct: dict[frozenset[Variable], Term] = {}
    for term in (*steady, *yearly):
        distinct.setdefault(frozenset(term), term)
    return list(distinct.values()), set(map(frozenset, yearly))


def _group_names(part: RandomPart, census: Census) -> list[str]:
    """With the year under its own name."""
    return list(dict.fromkeys(YEAR if _labels_years(name, census) else name for name in part.group))


def _grouped(names: list[str], layout: Layout, rows: pd.DataFrame, census: Census) -> RandomEffects:
    # The bootstrap may draw a year twice, and its labels must then count as new ones.
    is_within_years = any(census.meaning_of(name) == WITHIN_YEARS for name in names)
    columns = [labels_of(rows, name) for name in [*names, *([YEAR] if is_within_years else [])]]
    labels = pd.MultiIndex.from_arrays(columns).factorize()[0] if len(columns) > 1 else columns[0]
    # Under any name, a group is of individuals if no label ever has two of them in one year.
    is_of_individuals = False
    if names != [YEAR]:
        members = pd.DataFrame({"label": labels, "year": rows["year"].to_numpy(), "id": rows["id"].to_numpy()})
        is_of_individuals = not members.drop_duplicates().duplicated(["label", "year"]).any()
    return RandomEffects(":".join(names), labels, finite(columns_in(layout, rows)), is_of_individuals=is_of_individuals)


def _changes_with_years(term: RandomEffects, year: Array) -> bool:
    """Whether its labels divide years, as site:year does, or join them. One for each row tells of plants instead."""
    pairs = pd.DataFrame({"year": year, "label": term.labels}).drop_duplicates()
    divides = not pairs["label"].duplicated().any() and 2 * len(pairs) <= len(year)
    return pairs["year"].nunique() > 1 and bool(divides or not pairs["year"].duplicated().any())


def _has_year_types(census: Census, study: CensusSettings) -> bool:
    """Whether the model's years are fixed, so that it cannot have random ones too."""
    terms = [term for fit in study.fits.values() for term in fit.formula.terms]
    return study.has_own_year_types or any(_is_year(variable, census) for term in terms for variable in term)


def random_terms(
    parts: Sequence[RandomPart], data: RegressionData, rows: pd.DataFrame, census: Census, study: CensusSettings
) -> tuple[list[RandomEffects], Layout]:
    """Return them, and the layout of their columns."""
    terms, layouts, scalings = list[RandomEffects](), Layout(), scalings_of(census, data.rate)
    given = list[tuple[frozenset[str], str]]()
    for part in parts:
        layout, names = layout_of(part.terms, rows, scalings), _group_names(part, census)
        effects = [(frozenset(names), column) for column in layout]
        if set(effects) & set(given) or (names == [YEAR] and data.by_year):
            raise InputError(
                f"an effect of {':'.join(names)} is given twice. Remove one, or write (0 + size | year) for a slope."
            )
        given += effects
        # With one site, as in a level of `by`, site:year is the year.
        if YEAR in names and all(len(set(labels_of(rows, name))) == 1 for name in names if name != YEAR):
            if len(names) > 1 and data.by_year:
                continue
            names = [YEAR]
            taken = {column for term in terms if term.group == YEAR for column in term.columns}
            layout = {column: own for column, own in layout.items() if column not in taken}
        term = _grouped(names, layout, rows, census)
        # Each level of `by` is fitted alone, and may have only one of a group's labels.
        if layout and not (study.by in study.where and len(set(term.labels)) == 1):
            terms.append(term)
            layouts |= layout
    of_years = {column for term in terms if term.group == YEAR for column in term.columns}
    for place, term in enumerate(terms):
        if not of_years & set(term.columns) and _changes_with_years(term, data.year):
            terms[place] = replace(term, stands_for_years=not _has_year_types(census, study))
    return terms, layouts
