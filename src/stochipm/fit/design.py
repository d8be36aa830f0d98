"""From a rate's formula and rows to its columns. formulaic chooses how factors are coded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from stochipm.census.data import Census
from stochipm.census.formulas import VARIANCE, RandomPart, Term, Variable
from stochipm.census.predictors import holds_numbers, labels_of, numbers_of, values_of
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.expressions.tree import names_in
from stochipm.fit.families import FAMILIES, Family
from stochipm.fit.rates import YEAR, Grouped, Problem, with_year_effects
from stochipm.model.terms import USUAL_FAMILY
from stochipm.montecarlo import Array

MOST_COLUMNS = 200


@dataclass(frozen=True)
class Part:
    """A variable's value or, with a `level`, whether it has that label."""

    variable: Variable
    level: object = None

    def __str__(self) -> str:
        level = f"{self.level:g}" if isinstance(self.level, float) else self.level
        return self.variable.text if level is None else f"{self.variable.text}[{level}]"

    def values(self, rows: pd.DataFrame) -> Array:
        if self.level is None:
            return values_of(rows, self.variable.tree)
        labels = labels_of(rows, str(self.variable.column))
        return np.where(pd.isna(labels) | (labels == ""), np.nan, labels == self.level)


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
    """In order; none if it is numeric."""
    name = variable.column
    if name is None or (holds_numbers(rows, name) and not variable.is_factor):
        return []
    labels, first = np.unique(labels_of(rows, name), return_index=True)
    if holds_numbers(rows, name):
        labels = labels[np.argsort(numbers_of(rows, name)[first])]
    return list(labels.tolist())


def layout_of(terms: Sequence[Term], rows: pd.DataFrame) -> Layout:
    """Factors have treatment contrasts, against their first label in order."""
    variables = list(dict.fromkeys(variable for term in terms for variable in term))
    levels = [_levels(variable, rows) for variable in variables]
    numbered = tuple(tuple(map(variables.index, term)) for term in terms)
    if sum(np.prod([max(len(levels[place]), 1) for place in term]) for term in numbered) > MOST_COLUMNS:
        raise InputError(
            f"its factors make over {MOST_COLUMNS} coefficients. Make one a random effect, as in (1 | site)."
        )
    coding = (
        _coding(numbered, tuple(map(len, levels)))
        if any(levels)
        else [[(place, None) for place in term] for term in numbered]
    )
    columns = [
        tuple(Part(variables[place], None if level is None else levels[place][level]) for place, level in column)
        for column in coding
    ]
    return {":".join(map(str, parts)) or "intercept": parts for parts in columns}


@dataclass(frozen=True)
class RateDesign:
    rows: pd.DataFrame
    problem: Problem
    layout: Layout  # of its fixed terms, and of any others that vary between years
    spread: Layout


def _family(rate: str, response: Array, study: CensusStudy) -> Family:
    is_count = bool(((response >= 0) & (response % 1 == 0)).all())
    usual = "binomial" if np.isin(response, (0, 1)).all() else "poisson" if is_count else "normal"
    family = FAMILIES[study.families.get(rate) or USUAL_FAMILY.get(rate, usual)]
    if (family.name == "binomial" and usual != "binomial") or (family.is_count and (response < 0).any()):
        raise InputError(f"its response cannot be {family.name}. Check it, or choose another under 'families'.")
    return family


def _without_years(terms: Sequence[Term], census: Census) -> tuple[list[Term], list[Term]]:
    """The terms without factor(year), and those of them that had it."""

    def is_year(variable: Variable) -> bool:
        return any(census.meaning_of(name) == YEAR for name in names_in(variable.tree))

    for variable in (variable for term in terms for variable in term if is_year(variable)):
        if not variable.is_factor and holds_numbers(census.transitions, variable.column or YEAR):
            raise InputError(
                f"{variable.text} would be a trend, which cannot be projected for ever. Write (1 | year), or "
                "factor(year) for fixed effects."
            )
    stripped = [tuple(variable for variable in term if not is_year(variable)) for term in terms]
    return list(dict.fromkeys(stripped)), [own for own, term in zip(stripped, terms, strict=True) if own != term]


def _grouped(part: RandomPart, layout: Layout, rows: pd.DataFrame, census: Census) -> Grouped:
    names = [YEAR if census.meaning_of(name) == YEAR else name for name in part.group]
    labels = labels_of(rows, names[0])
    if len(names) > 1:
        labels = pd.MultiIndex.from_arrays([labels_of(rows, name) for name in names]).factorize()[0]
    return Grouped(":".join(names), labels, columns_in(layout, rows))


def design_of(rate: str, census: Census, study: CensusStudy, rows: pd.DataFrame | None = None) -> RateDesign:
    try:
        return _design(rate, census.rows(rate) if rows is None else rows, census, study)
    except InputError as error:
        raise InputError(f"formulas.{rate}: {error}") from None


def _design(rate: str, rows: pd.DataFrame, census: Census, study: CensusStudy) -> RateDesign:
    formula, response = study.formula_of(rate), rows["response"].to_numpy(float)
    terms, yearly = _without_years(formula.terms, census)
    layout = layout_of(terms, rows)
    by_year = [name for name, parts in layout.items() if tuple(part.variable for part in parts) in yearly]
    spread = {}
    if rate == "growth" and VARIANCE in study.formulas:
        spread_terms, spread_yearly = _without_years(study.formula_of(VARIANCE).terms, census)
        if spread_yearly:
            raise InputError(f"{VARIANCE} cannot differ by year. Remove that term.")
        spread = layout_of(spread_terms, rows)
    problem = Problem(
        rate,
        _family(rate, response, study),
        response,
        rows["year"].to_numpy(),
        columns_in(layout, rows),
        by_year,
        spread=columns_in(spread, rows),
    )
    for name, values in {**problem.columns, **problem.spread}.items():
        if not np.isfinite(values).all():
            raise InputError(
                f"{name} has no value in {(~np.isfinite(values)).sum():,} rows, as for the log of 0. Change it."
            )
    for part in formula.random:
        own = layout_of(part.terms, rows)
        term = _grouped(part, own, rows, census)
        if any(other.group == term.group and set(other.columns) & set(own) for other in problem.random) or (
            term.group == YEAR and by_year
        ):
            raise InputError(
                f"an effect of {term.group} is given twice. Remove one, or write (0 + size | year) for a slope."
            )
        # Each level of `by` is fitted alone, and may have only one of a group's labels.
        if not (study.by in study.where and len(set(term.labels)) == 1):
            problem = replace(problem, random=[*problem.random, term])
            layout = layout | own if term.group == YEAR else layout
    if rate not in study.formulas:
        problem = with_year_effects(problem, study.year_effects_of(rate), rate in study.year_slopes)
    return RateDesign(rows, problem, layout, spread)
