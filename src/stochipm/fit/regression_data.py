"""What a regression is fitted to: its response, its columns and its groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stochipm.fit.families import Family
from stochipm.model.terms import design
from stochipm.montecarlo import Array

YEAR = "year"

Columns = Mapping[str, Array]  # by term


@dataclass(frozen=True)
class RandomEffects:
    """A random term: correlated effects of some columns, for each of a group's labels."""

    group: str
    labels: Array
    columns: Columns
    stands_for_years: bool = False  # as site:year does, where the years have no effect of their own
    is_of_individuals: bool = False


@dataclass(frozen=True)
class RegressionData:
    rate: str
    family: Family
    response: Array
    year: Array
    columns: Columns
    by_year: Sequence[str] = ()  # the terms with a fixed coefficient for each year
    random: Sequence[RandomEffects] = ()
    spread: Columns = field(default_factory=dict)  # of the log variance
    centre: float | None = None  # the size about which a random slope turns
    offset: Array | float = 0.0


def columns_of(rows: pd.DataFrame, terms: Sequence[str]) -> dict[str, Array]:
    size = rows["size"].to_numpy(float) if "size" in rows else np.zeros(len(rows))
    return design(["intercept", *terms], size, rows["age"].to_numpy(float) if "age" in rows else 1)


def with_year_effects(data: RegressionData, year_effects: str, year_slope: bool = False) -> RegressionData:
    """In place of any that it has. They act on the intercept and, with `year_slope`, apart on the size slope."""
    random, columns = [term for term in data.random if term.group != YEAR], data.columns
    intercept = {"intercept": np.ones(len(data.year))}
    if year_effects == "none":
        return replace(data, random=random, by_year=[], centre=None)
    if year_effects == "fixed":
        by_year = ["intercept", "size"][: 1 + year_slope]
        return replace(data, columns={**intercept, **columns}, random=random, by_year=by_year, centre=None)
    random.append(RandomEffects(YEAR, data.year, intercept))
    centre = float(columns["size"].mean()) if year_slope else None
    if centre is not None:
        random.append(RandomEffects(YEAR, data.year, {"size": columns["size"] - centre}))
    return replace(data, random=random, by_year=[], centre=centre)
