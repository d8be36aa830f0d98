"""The values of a formula's variables, in rows of a census."""

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import Mask
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.expressions.tree import Node, names_in
from stochipm.expressions.values import Values
from stochipm.model.scale import to_model_scale
from stochipm.model.terms import design
from stochipm.montecarlo import Array

# What a variable may mean, besides the ledger's own names.
MEASURED_SIZE = "measured size"
NUMBER_FOR_EACH_YEAR = "a number for each year"  # as a number it is a covariate, and as a label the year
WITHIN_YEARS = "labels within years"  # such as a site and year in one label


def holds_numbers(rows: pd.DataFrame, name: str) -> bool:
    return name not in ("plot", "id") and (f"number.{name}" in rows or f"label.{name}" not in rows)


def numbers_of(rows: pd.DataFrame, name: str) -> Array:
    if not holds_numbers(rows, name):
        raise InputError(
            f"'{name}' holds words, so it cannot be used as a number. Compare it with a label under 'derive'."
        )
    if name in ("size2", "age_size"):
        return design([name], rows["size"].to_numpy(), rows["age"].to_numpy())[name]
    return rows[f"number.{name}" if f"number.{name}" in rows else name].to_numpy(float)


def labels_of(rows: pd.DataFrame, name: str) -> Array:
    return rows[f"label.{name}" if f"label.{name}" in rows else name].to_numpy()


def values_of(rows: pd.DataFrame, tree: Node) -> Array:
    values = Values({name: numbers_of(rows, name) for name in names_in(tree)})
    return values.of_tree(tree) * np.ones(len(rows))


def is_unknown(rows: pd.DataFrame, name: str) -> Mask:
    return pd.Series(
        np.isnan(numbers_of(rows, name)) if holds_numbers(rows, name) else labels_of(rows, name) == "", rows.index
    )


def meanings_of(rows: pd.DataFrame, study: CensusSettings) -> dict[str, str]:
    """The variables that are the ledger's own size, age, flowering or year under another name, or that tell years."""
    found = {}
    for name in study.variables:
        known = rows[rows["has_row"] & ~is_unknown(rows, name)]  # any other row has the labels of an earlier year
        meaning = "year" if name == study.columns.year else None
        if not meaning and holds_numbers(rows, name):
            meaning = _same_as(numbers_of(known, name), known, study)
        if meaning := meaning or _among_years(known, name):
            found[name] = meaning
    return found


def _among_years(rows: pd.DataFrame, name: str) -> str | None:
    """What a column is if each of its labels belongs to one year."""
    pairs = pd.DataFrame({"year": rows["year"].to_numpy(), "label": labels_of(rows, name)}).drop_duplicates()
    if pairs["year"].nunique() < 2 or pairs["label"].duplicated().any():
        return None
    if pairs["year"].duplicated().any():
        return WITHIN_YEARS if 2 * len(pairs) <= len(rows) else None
    if not holds_numbers(rows, name):
        return "year"
    by_year = pd.Series(numbers_of(rows, name)).groupby(rows["year"].to_numpy()).first()
    steps = np.diff(by_year) * np.sign(by_year.iloc[-1] - by_year.iloc[0])
    counts_years = np.allclose(steps, np.diff(by_year.index)) or np.allclose(steps, 1)
    return "year" if counts_years and len(by_year) > 2 else NUMBER_FOR_EACH_YEAR


def _same_as(values: Array, rows: pd.DataFrame, study: CensusSettings) -> str | None:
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
