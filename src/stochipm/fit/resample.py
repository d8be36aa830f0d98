"""Bootstrap samples of a census."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stochipm.census.census import Census


def within_years(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Rows drawn with replacement, each from its own year."""
    rows = rows.sort_values("year", kind="stable")
    first, last = (np.searchsorted(rows["year"], rows["year"], side=side) for side in ("left", "right"))
    return rows.iloc[rng.integers(first, last)].reset_index(drop=True)


def resample(census: Census, whole_years: bool, rng: np.random.Generator) -> Census:
    """Whole years, or else plants within years. A year in which no plant was followed stays as it is."""
    if not whole_years:
        # Drawing each recruit a Poisson number of times lets their count vary too, as establishment depends on it.
        times = rng.poisson(1, len(census.recruits))
        recruits = census.recruits.iloc[np.repeat(np.arange(len(times)), times)]
        return replace(census, transitions=within_years(census.transitions, rng), recruits=recruits)
    years = census.followed_years
    sources = dict(zip(years, rng.choice(years, len(years)), strict=True))

    def of_drawn_years(rows: pd.DataFrame) -> pd.DataFrame:
        if rows.empty:
            return rows
        own = rows["year"].to_numpy()
        places = {year: np.flatnonzero(own == sources.get(year, year)) for year in np.union1d(own, years)}
        labels = np.repeat(list(places), list(map(len, places.values())))
        return rows.iloc[np.concatenate(list(places.values()))].assign(year=labels).reset_index(drop=True)

    tables = ("transitions", "recruits", "years", "covariates")
    return replace(census, **{name: of_drawn_years(getattr(census, name)) for name in tables})
