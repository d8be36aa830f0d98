"""Bootstrap samples of a census that respect how its years were modelled."""

import numpy as np
import pandas as pd

from stochipm.census.data import Census


def within_years(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Rows drawn with replacement, each from its own year."""
    rows = rows.sort_values("year", kind="stable")
    first, last = (np.searchsorted(rows["year"], rows["year"], side=side) for side in ("left", "right"))
    return rows.iloc[rng.integers(first, last)].reset_index(drop=True)


def resample(census: Census, whole_years: bool, rng: np.random.Generator) -> Census:
    """Random year effects make the years a sample, so whole years are drawn; otherwise, plants within years."""
    if not whole_years:
        # Drawing each recruit a Poisson number of times lets their count vary too, as establishment depends on it.
        recruits = census.recruits.iloc[
            np.repeat(np.arange(len(census.recruits)), rng.poisson(1, len(census.recruits)))
        ]
        return Census(within_years(census.transitions, rng), recruits, census.years)
    years = np.union1d(census.transitions["year"], census.recruits["year"])
    drawn = rng.choice(years, len(years))

    def of_drawn_years(rows: pd.DataFrame) -> pd.DataFrame:
        parts = [rows[rows["year"] == year].assign(year=label) for label, year in enumerate(drawn)]
        return pd.concat(parts, ignore_index=True)

    return Census(of_drawn_years(census.transitions), of_drawn_years(census.recruits), of_drawn_years(census.years))
