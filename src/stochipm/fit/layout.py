"""From a formula's terms to its columns. formulaic chooses how factors are coded."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from stochipm.census.formulas.parse import Term, Variable
from stochipm.census.formulas.predictors import (
    holds_numbers,
    labels_of,
    numbers_of,
    values_of,
)
from stochipm.census.formulas.scalings import Scalings, with_constants
from stochipm.errors import InputError
from stochipm.expressions.tree import Node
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


def levels_of(variable: Variable, rows: pd.DataFrame) -> list[object]:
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
    levels = {variable: levels_of(variable, rows) for variable in variables}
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


def finite(columns: dict[str, Array]) -> dict[str, Array]:
    for name, values in columns.items():
        if not np.isfinite(values).all():
            raise InputError(
                f"{name} has no value in {(~np.isfinite(values)).sum():,} rows, as for the log of 0. Change it."
            )
    return columns
