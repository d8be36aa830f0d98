"""Questions that several steps ask of a table of plants."""

from typing import TypeAlias

import pandas as pd

from stochipm.census.settings import CensusSettings

Mask: TypeAlias = "pd.Series[bool]"  # yes or no for each row


def flowers_fatally(rows: pd.DataFrame, study: CensusSettings) -> Mask:
    """Mark the monocarps that flower, whose death needs no other explanation."""
    return (rows["flowered"] == 1) & (study.life_cycle == "monocarpic")


def among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> Mask:
    """Mark the rows that share the `key` columns with any of the others."""
    return pd.Series(pd.MultiIndex.from_frame(rows[key]).isin(pd.MultiIndex.from_frame(others[key])), rows.index)


def next_in_plant(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return a column's value in the same plant's next row. The rows must be in order of plant and year."""
    return rows[column].shift(-1).where(rows["plant"].shift(-1) == rows["plant"])


def by_census(values: pd.Series, rows: pd.DataFrame, summary: str) -> pd.Series:
    """Give each row a summary, such as "any" or "mean", of the values in its plot and year."""
    return values.groupby([rows["plot"], rows["year"]]).transform(summary)
