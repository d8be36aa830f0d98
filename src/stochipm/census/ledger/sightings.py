"""What the rows say of each plant at each census, in one form for all three layouts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.ledger.arrivals import mark_recruits
from stochipm.census.settings import CensusSettings
from stochipm.tables.messages import Messages

SIZES_AGREE = 0.01


@dataclass(frozen=True)
class Sightings:
    """`table` has a row for a plant and year, in that order.

    `alive` is 1 or 0 where the file leaves no doubt. `has_row` is whether the plant has a row of that year, and is not
    just reported by its row of the year before. `mark` is whether the file calls it a recruit.
    """

    table: pd.DataFrame
    has_arrival_rows: bool  # recruits are known by a row in the year before them


def sightings_of(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> Sightings:
    rows, has_arrival_rows = mark_recruits(rows, study, messages)
    now = rows.assign(alive=_alive_now(rows), has_row=True, long_step=_year_next(rows) != rows["year"] + 1)
    # Whatever the row of an unborn plant holds is of the next census.
    now.loc[rows["unborn"], ["alive", "survived", "flowered", "seeds"]] = np.nan
    now["not_dead"] &= ~rows["unborn"]
    return Sightings(_merge(now, _next_census(rows, study), messages), has_arrival_rows)


def _year_next(rows: pd.DataFrame) -> pd.Series:
    return rows["year_next"].fillna(rows["year"] + 1).astype(int)


def _alive_now(rows: pd.DataFrame) -> pd.Series:
    says_yes = (rows[["alive", "flowered", "mark"]] == 1).any(axis=1)
    certain = says_yes | rows["size"].notna() | rows["dormant"] | (rows["seeds"] > 0)
    return pd.Series(np.select([rows["dead"], certain], [0.0, 1.0], np.nan), rows.index)


def _next_census(rows: pd.DataFrame, study: CensusSettings) -> pd.DataFrame:
    """Return the sightings that each row's fate and next size report of the census after it."""
    measured = rows["size_next"].notna()
    # A next size shows life, unless a plant with a size is said to die, or a dead plant's next size is written as 0.
    died = (rows["survived"] == 0) & (rows["size"].notna() | (rows["size_next"] <= 0))
    alive = rows["survived"].mask(measured & ~died, 1)
    if study.columns.recruit:  # a marked arrival is alive, even if it was not measured
        alive = alive.mask(rows["mark_next"] == 1, 1)
    alive = alive.mask(rows["dormant_next"] & alive.isna(), 1)
    if study.life_cycle == "monocarpic" and study.mortality == "before_flowering":
        alive = alive.mask((rows["flowered"] == 1) & ~measured)  # its `survived` may mean that it lived to flower
    reported = rows[["plant", "plot", "place", "linked"]].assign(
        year=_year_next(rows),
        alive=alive,
        dormant=rows["dormant_next"] & (alive == 1),
        size=rows["size_next"].where((alive == 1) & ~rows["dormant_next"]),
        mark=rows["mark_next"],
    )
    return reported[alive.notna() & (reported["year"] > rows["year"])].drop_duplicates(["plant", "year"], keep="last")


def _merge(now: pd.DataFrame, reported: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """Join the two kinds of sighting. A plant's own row overrules what its earlier row reported."""
    table = now.merge(reported, "outer", on=["plant", "year"], suffixes=("", "_reported"), sort=True)
    differ = (table["size"] - table["size_reported"]).abs() > SIZES_AGREE * table["size"].abs()
    messages.flag(table, differ, "a size that is not the next size of the year before", "each row keeps its own")
    for name in ("plot", "place", "linked", "alive", "size", "mark"):
        table[name] = table[name].where(table[name].notna(), table[f"{name}_reported"])
    for name in ("has_row", "long_step", "not_dead", "dormant", "dormant_reported"):
        table[name] = table[name].eq(True)
    table["dormant"] |= table["dormant_reported"]
    table["size"] = table["size"].where((table["alive"] == 1) & ~table["dormant"])
    kept = ["plant", "year", "plot", "place", "linked", "has_row", "long_step", "alive", "not_dead", "dormant", "mark"]
    kept += ["size", "size_next", "survived", "age", "flowered", "seeds"]
    return table[kept].astype({"plot": int, "place": int, "linked": bool})
