"""From a rate's formula and rows to its columns. formulaic chooses how factors are coded."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product
from math import prod

import numpy as np
import pandas as pd

from stochipm.census.data import Census
from stochipm.census.formulas import VARIANCE, RandomPart, RateFormula, Term, Variable
from stochipm.census.predictors import (
    NUMBER_FOR_EACH_YEAR,
    WITHIN_YEARS,
    holds_numbers,
    labels_of,
    numbers_of,
    values_of,
)
from stochipm.census.scalings import Scalings, scalings_of, with_constants
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError, suggest
from stochipm.expressions.tree import Node, names_in
from stochipm.fit.families import FAMILIES, Family
from stochipm.fit.rates import YEAR, Grouped, Problem, with_year_effects
from stochipm.model.terms import USUAL_FAMILY
from stochipm.montecarlo import Array

MOST_COLUMNS = 200


@dataclass(frozen=True)
class NumberPart:
    """A numeric variable, or one column of a polynomial."""

    variable: Variable
    name: str
    tree: Node  # with any constants from the rows, as of scale(), put in

    def values(self, rows: pd.DataFrame) -> Array:
        return values_of(rows, self.tree)


@dataclass(frozen=True)
class LabelPart:
    """Whether a factor has one `label`. That is unknown for a row that has none of the `labels` that were fitted."""

    variable: Variable
    label: object
    labels: frozenset[object]

    @property
    def name(self) -> str:
        return f"{self.variable.text}[{f'{self.label:g}' if isinstance(self.label, float) else self.label}]"

    def values(self, rows: pd.DataFrame) -> Array:
        own = pd.Series(labels_of(rows, str(self.variable.column)))
        return np.where(own.isin(self.labels), own == self.label, np.nan)


Part = NumberPart | LabelPart  # a column is a product of these
Layout = dict[str, tuple[Part, ...]]  # each column, by the name of its coefficient


def columns_in(layout: Layout, rows: pd.DataFrame) -> dict[str, Array]:
    return {
        name: np.prod([np.ones(len(rows)), *(part.values(rows) for part in parts)], axis=0)
        for name, parts in layout.items()
    }


@lru_cache
def _coding(terms: tuple[tuple[int, ...], ...], levels: tuple[int, ...]) -> list[list[tuple[int, int | None]]]:
    """Each column's variables and levels, by number. A variable with 0 `levels` is numeric."""
    from formulaic import model_matrix  # slow to import, and most studies have no factor

    frame = pd.DataFrame(
        {f"v{place}": pd.Categorical([0], range(count)) if count else [1.0] for place, count in enumerate(levels)}
    )
    text = " + ".join(["0", *(":".join(f"v{place}" for place in term) or "1" for term in terms)])
    parts = [
        re.findall(r"v(\d+)(?:\[(?:T\.)?(\d+)\])?", name) for name in model_matrix(text, frame, context={}).columns
    ]
    return [[(int(place), int(level) if level else None) for place, level in column] for column in parts]


def _levels(variable: Variable, rows: pd.DataFrame) -> list[object]:
    """In order, with the reference first; none if it is numeric."""
    name = variable.column
    if name is None or (holds_numbers(rows, name) and not variable.is_factor):
        return []
    labels, first = np.unique(labels_of(rows, name), return_index=True)
    if holds_numbers(rows, name):
        labels = labels[np.argsort(numbers_of(rows, name)[first])]
    levels = list(labels.tolist())
    return sorted(levels, key=lambda level: str(level) != variable.reference)


def _number_parts(variable: Variable, rows: pd.DataFrame, scalings: Scalings) -> list[Part]:
    """A polynomial's columns are numbered, as in R."""
    numbers = range(1, len(variable.trees) + 1) if len(variable.trees) > 1 else [""]
    return [
        NumberPart(variable, f"{variable.text}{number}", with_constants(tree, rows, scalings))
        for number, tree in zip(numbers, variable.trees, strict=True)
    ]


def _refuse_too_many(terms: Sequence[Term], levels: Mapping[Variable, list[object]], rows: pd.DataFrame) -> None:
    """Nested factors make many columns that no row has. Those are dropped, so they count for less."""
    columns = occupied = 0
    for term in terms:
        factors = {variable.text: labels_of(rows, str(variable.column)) for variable in term if levels[variable]}
        columns += prod(len(levels[variable]) or len(variable.trees) for variable in term)
        occupied += len(pd.DataFrame(factors).drop_duplicates()) if factors else 1
    if occupied > MOST_COLUMNS or columns > 10 * MOST_COLUMNS:
        raise InputError(
            f"its factors make over {MOST_COLUMNS} coefficients. Make one a random effect, as in (1 | site)."
        )


def layout_of(terms: Sequence[Term], rows: pd.DataFrame, scalings: Scalings | None = None) -> Layout:
    """Factors have treatment contrasts, against their first label in order."""
    variables = list(dict.fromkeys(variable for term in terms for variable in term))
    levels = {variable: _levels(variable, rows) for variable in variables}
    _refuse_too_many(terms, levels, rows)
    numbered = tuple(tuple(map(variables.index, term)) for term in terms)
    coding = (
        _coding(numbered, tuple(map(len, levels.values())))
        if any(levels.values())
        else [[(place, None) for place in term] for term in numbered]
    )

    def parts_of(variable: Variable, level: int | None) -> list[Part]:
        if level is None:
            return _number_parts(variable, rows, {} if scalings is None else scalings)
        return [LabelPart(variable, levels[variable][level], frozenset(levels[variable]))]

    layout = {}
    for column in coding:
        for parts in product(*(parts_of(variables[place], level) for place, level in column)):
            layout[":".join(part.name for part in parts) or "intercept"] = parts
    return layout


@dataclass(frozen=True)
class RateDesign:
    rows: pd.DataFrame
    problem: Problem
    layout: Layout  # of its fixed terms, and of any others that vary between years
    spread: Layout
    offsets: Layout


def _family(rate: str, response: Array, study: CensusStudy) -> Family:
    is_count = bool(((response >= 0) & (response % 1 == 0)).all())
    usual = "binomial" if np.isin(response, (0, 1)).all() else "poisson" if is_count else "normal"
    family = FAMILIES[study.families.get(rate) or USUAL_FAMILY.get(rate, usual)]
    if (family.name == "binomial" and usual != "binomial") or (family.is_count and (response < 0).any()):
        raise InputError(f"its response cannot be {family.name}. Check it, or choose another under 'families'.")
    return family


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


def _without_years(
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
        factors = [variable for variable in own if _levels(variable, rows)]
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


def _grouped(names: list[str], layout: Layout, rows: pd.DataFrame, census: Census) -> Grouped:
    # The bootstrap may draw a year twice, and its labels must then count as new ones.
    is_within_years = any(census.meaning_of(name) == WITHIN_YEARS for name in names)
    columns = [labels_of(rows, name) for name in [*names, *([YEAR] if is_within_years else [])]]
    labels = pd.MultiIndex.from_arrays(columns).factorize()[0] if len(columns) > 1 else columns[0]
    return Grouped(":".join(names), labels, _finite(columns_in(layout, rows)))


def _changes_with_years(term: Grouped, year: Array) -> bool:
    """Whether its labels divide years, as site:year does, or join them. One for each row tells of plants instead."""
    pairs = pd.DataFrame({"year": year, "label": term.labels}).drop_duplicates()
    divides = not pairs["label"].duplicated().any() and 2 * len(pairs) <= len(year)
    return pairs["year"].nunique() > 1 and bool(divides or not pairs["year"].duplicated().any())


def _has_year_types(census: Census, study: CensusStudy) -> bool:
    """Whether the model's years are fixed, so that it cannot have random ones too."""
    if (study.own_model or {}).get("environment", {}).get("year_types"):
        return True
    for rate in study.fitted_rates:
        if rate not in study.formulas and study.year_effects_of(rate) == "fixed":
            return True
        if any(_is_year(variable, census) for term in study.formula_of(rate).terms for variable in term):
            return True
    return False


def _random_terms(
    parts: Sequence[RandomPart], problem: Problem, rows: pd.DataFrame, census: Census, study: CensusStudy
) -> tuple[list[Grouped], Layout]:
    """Return them, and the layout of those that vary between years."""
    terms, layouts, scalings = list[Grouped](), list[Layout](), scalings_of(census, problem.rate)
    given = list[tuple[frozenset[str], str]]()
    for part in parts:
        layout, names = layout_of(part.terms, rows, scalings), _group_names(part, census)
        effects = [(frozenset(names), column) for column in layout]
        if set(effects) & set(given) or (names == [YEAR] and problem.by_year):
            raise InputError(
                f"an effect of {':'.join(names)} is given twice. Remove one, or write (0 + size | year) for a slope."
            )
        given += effects
        # With one site, as in a level of `by`, site:year is the year.
        if YEAR in names and all(len(set(labels_of(rows, name))) == 1 for name in names if name != YEAR):
            if len(names) > 1 and problem.by_year:
                continue
            names = [YEAR]
            taken = {column for term in terms if term.group == YEAR for column in term.columns}
            layout = {column: own for column, own in layout.items() if column not in taken}
        term = _grouped(names, layout, rows, census)
        # Each level of `by` is fitted alone, and may have only one of a group's labels.
        if layout and not (study.by in study.where and len(set(term.labels)) == 1):
            terms.append(term)
            layouts.append(layout)
    of_years = {column for term in terms if term.group == YEAR for column in term.columns}
    yearly: Layout = {}
    for place, term in enumerate(terms):
        if not of_years & set(term.columns) and _changes_with_years(term, problem.year):
            terms[place] = replace(term, stands_for_years=not _has_year_types(census, study))
        if term.group == YEAR or terms[place].stands_for_years:
            yearly |= layouts[place]
    return terms, yearly


def design_of(rate: str, census: Census, study: CensusStudy, rows: pd.DataFrame | None = None) -> RateDesign:
    try:
        return _design(rate, census.rows(rate) if rows is None else rows, census, study)
    except InputError as error:
        raise InputError(f"formulas.{rate}: {error}") from None


def _design(rate: str, rows: pd.DataFrame, census: Census, study: CensusStudy) -> RateDesign:
    formula, response = study.formula_of(rate), rows["response"].to_numpy(float)
    scalings = scalings_of(census, rate)
    if study.by not in study.where:  # a level of `by` need not have every label
        _refuse_unknown_references(formula, rows)
    terms, yearly = _without_years(formula.terms, census, rows)
    layout = layout_of(terms, rows, scalings)
    by_year = [name for name, parts in layout.items() if frozenset(part.variable for part in parts) in yearly]
    offsets = layout_of(_without_years([(offset,) for offset in formula.offsets], census, rows)[0], rows, scalings)
    spread = {}
    if rate == "growth" and VARIANCE in study.formulas:
        spread_terms, spread_yearly = _without_years(study.formula_of(VARIANCE).terms, census, rows)
        if spread_yearly:
            raise InputError(f"{VARIANCE} cannot differ by year. Remove that term.")
        spread = layout_of(spread_terms, rows, scalings)
    problem = Problem(
        rate,
        _family(rate, response, study),
        response,
        rows["year"].to_numpy(),
        _finite(columns_in(layout, rows)),
        by_year,
        spread=_finite(columns_in(spread, rows)),
        offset=sum(_finite(columns_in(offsets, rows)).values(), start=np.zeros(len(rows))),
    )
    if rate not in study.formulas:
        problem = with_year_effects(problem, study.year_effects_of(rate), rate in study.year_slopes)
        return RateDesign(rows, problem, layout, spread, offsets)
    random, of_years = _random_terms(formula.random, problem, rows, census, study)
    return RateDesign(rows, replace(problem, random=random), layout | of_years, spread, offsets)


def _refuse_unknown_references(formula: RateFormula, rows: pd.DataFrame) -> None:
    for variable in (variable for variable in formula.variables if variable.reference):
        labels = [str(label) for label in _levels(variable, rows)]
        if variable.reference not in labels:
            raise InputError(
                f"no row has {variable.text} '{variable.reference}'. {suggest(variable.reference, labels)}"
            )


def _finite(columns: dict[str, Array]) -> dict[str, Array]:
    for name, values in columns.items():
        if not np.isfinite(values).all():
            raise InputError(
                f"{name} has no value in {(~np.isfinite(values)).sum():,} rows, as for the log of 0. Change it."
            )
    return columns
