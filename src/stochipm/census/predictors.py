"""The values of a formula's variables, in rows of a census."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.expressions.formula import from_tree, variable
from stochipm.expressions.tree import Node, names_in
from stochipm.expressions.values import Values
from stochipm.model.scale import to_model_scale
from stochipm.model.terms import TERMS
from stochipm.montecarlo import Array

MEASURED_SIZE = "measured size"


def holds_numbers(rows: pd.DataFrame, name: str) -> bool:
    return name not in ("plot", "id") and (f"number.{name}" in rows or f"label.{name}" not in rows)


def numbers_of(rows: pd.DataFrame, name: str) -> Array:
    if not holds_numbers(rows, name):
        raise InputError(
            f"'{name}' holds words, so it cannot be used as a number. Compare it with a label under 'derive'."
        )
    if name in ("size2", "age_size"):
        return TERMS[name](rows["size"].to_numpy(), rows["age"].to_numpy(), 0)
    return rows[f"number.{name}" if f"number.{name}" in rows else name].to_numpy(float)


def labels_of(rows: pd.DataFrame, name: str) -> Array:
    return rows[f"label.{name}" if f"label.{name}" in rows else name].to_numpy()


def values_of(rows: pd.DataFrame, tree: Node) -> Array:
    values = Values({name: numbers_of(rows, name) for name in names_in(tree)})
    return np.asarray(values[from_tree(tree, lambda name: variable(name.name))], float)


def is_unknown(rows: pd.DataFrame, name: str) -> "pd.Series[bool]":
    return pd.Series(
        np.isnan(numbers_of(rows, name)) if holds_numbers(rows, name) else labels_of(rows, name) == "", rows.index
    )


def meanings_of(rows: pd.DataFrame, study: CensusStudy) -> Mapping[str, str]:
    """The variables that are the ledger's own size, age, flowering or year under another name."""
    found = {}
    for name in study.variables:
        known = rows[~is_unknown(rows, name)]
        pairs = len(set(zip(labels_of(known, name), known["year"], strict=True)))
        is_year = 1 < pairs == known["year"].nunique() == len(set(labels_of(known, name)))
        if name == study.columns.year or (is_year and not holds_numbers(rows, name)):
            found[name] = "year"
        elif holds_numbers(rows, name) and (meaning := _same_as(numbers_of(known, name), known, study)):
            found[name] = meaning
    return found


def _same_as(values: Array, rows: pd.DataFrame, study: CensusStudy) -> str | None:
    with np.errstate(all="ignore"):
        rivals = {own: (values, own) for own in ("year", "flowered", "size", "age")}
        rivals[MEASURED_SIZE] = to_model_scale(values, study.size_transform), "size"
    for meaning, (own, column) in rivals.items():
        both = rows[column].notna().to_numpy()
        if (
            both.sum() > len(both) / 2
            and np.ptp(own[both]) > 0
            and np.isclose(own[both], rows[column][both]).mean() > 0.99
        ):
            return meaning
    return None
