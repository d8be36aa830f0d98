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

    `alive` is 1 or 0 where the file leaves no doubt. `own` is whether the plant has a row of that year, and is not
    just told of by its row of the year before. `mark` is whether the file calls it a recruit.
    """

    table: pd.DataFrame
    announced: bool  # recruits are the rows that have only a next size


def sightings_of(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> Sightings:
    rows, announced = mark_recruits(rows, study, messages)
    now = rows.assign(alive=_alive_now(rows), own=True, long_step=_year_next(rows) != rows["year"] + 1)
    # Whatever the row of an unborn plant holds is of the next census.
    now.loc[rows["unborn"], ["alive", "survived", "flowered", "seeds"]] = np.nan
    now["not_dead"] &= ~rows["unborn"]
    table = _merge(now, _next_census(rows, study), messages)
    return Sightings(table, announced)


def _year_next(rows: pd.DataFrame) -> pd.Series:
    return rows["year_next"].fillna(rows["year"] + 1).astype(int)


def _alive_now(rows: pd.DataFrame) -> pd.Series:
    certain = (
        rows["size"].notna()
        | rows["dormant"]
        | (rows[["alive", "flowered", "mark"]] == 1).any(axis=1)
        | (rows["seeds"] > 0)
    )
    return pd.Series(np.select([rows["dead"], certain], [0.0, 1.0], np.nan), rows.index)


def _next_census(rows: pd.DataFrame, study: CensusSettings) -> pd.DataFrame:
    """What a row's fate and next size say of the census after it."""
    measured = rows["size_next"].notna()
    alive = rows["survived"].mask(measured & (rows["survived"].isna() | rows["size"].isna()), 1)
    alive = alive.mask(measured & rows["size"].isna() & (rows["survived"] == 0) & (rows["size_next"] <= 0), 0)
    if study.columns.recruit:  # a marked arrival is alive, even if it was not measured
        alive = alive.mask(rows["mark_next"] == 1, 1)
    alive = alive.mask(rows["dormant_next"] & alive.isna(), 1)
    if study.life_cycle == "monocarpic" and study.mortality == "before_flowering":
        alive = alive.mask((rows["flowered"] == 1) & ~measured)  # its `survived` may mean that it lived to flower
    told = pd.DataFrame(
        {
            "plant": rows["plant"],
            "year": _year_next(rows),
            "plot": rows["plot"],
            "place": rows["place"],
            "linked": rows["linked"],
            "alive": alive,
            "dormant": rows["dormant_next"] & (alive == 1),
            "size": rows["size_next"].where((alive == 1) & ~rows["dormant_next"]),
            "mark": rows["mark_next"],
        }
    )
    return told[alive.notna() & (told["year"] > rows["year"])].drop_duplicates(["plant", "year"], keep="last")


def _merge(now: pd.DataFrame, told: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """A plant's own row overrules what its earlier row said."""
    table = now.merge(told, "outer", on=["plant", "year"], suffixes=("", "_told"), sort=True)
    differ = (table["size"] - table["size_told"]).abs() > SIZES_AGREE * table["size"].abs()
    messages.flag(table, differ, "a size that is not the next size of the year before", "each row keeps its own")
    for name in ("plot", "place", "linked", "alive", "size", "mark"):
        table[name] = table[name].where(table[name].notna(), table[f"{name}_told"])
    for name in ("own", "long_step", "not_dead", "dormant", "dormant_told"):
        table[name] = table[name].eq(True)
    table["dormant"] |= table["dormant_told"]
    table["size"] = table["size"].where((table["alive"] == 1) & ~table["dormant"])
    kept = ["plant", "year", "plot", "place", "linked", "own", "long_step", "alive", "not_dead", "dormant", "mark"]
    kept += ["size", "size_next", "survived", "age", "flowered", "seeds"]
    return table[kept].astype({"plot": int, "place": int, "linked": bool})
