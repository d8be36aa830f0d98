"""Which rows are of the same plant."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.columns.read import VALUES
from stochipm.census.ledger.arrivals import drop_arrival_rows, read_age_codes, redate_arrivals
from stochipm.census.ledger.remains import settle_remains
from stochipm.census.ledger.row_filters import Mask, among
from stochipm.census.settings import CensusSettings
from stochipm.montecarlo import Array
from stochipm.tables.messages import FILE_STRIDE, Messages

BEYOND_ALL_IDS = 10**12
REPEATED = "a plant and year that occur more than once"


@dataclass(frozen=True)
class Plants:
    """`rows` has at most one row for a plant and year, and is in that order.

    `plant` and `plot` count from 0. A row that is not `linked` is a plant of its own, whatever its id.
    """

    rows: pd.DataFrame
    ids: Array  # by plant
    plots: Array  # by plot


def identify(table: pd.DataFrame, study: CensusSettings, messages: Messages) -> Plants:
    rows = table[table[list(VALUES)].notna().any(axis=1)].copy()
    rows["plot"], plots = pd.factorize(rows["plot"].to_numpy(object), sort=True)
    rows["plant"] = pd.factorize(rows["id"].to_numpy(object))[0]
    rows["linked"] = (rows["id"] != "") | (study.layout == "wide")
    rows = _apart(rows, rows["id"] == "")
    if study.columns.plot and study.columns.id:
        rows = _within_plots(rows, messages)
    if len(study.files) > 1:
        rows = _join_files(rows, messages)
    if study.layout == "transitions":
        rows = _unlink_doubtful_ids(redate_arrivals(rows, messages), messages)
    else:
        if study.layout == "wide":
            rows = _part_repeated_lines(rows, messages)
        rows = _merge_repeats(drop_arrival_rows(rows, study, messages), messages)
    rows = settle_remains(rows.sort_values(["plant", "year"], kind="stable"), study, messages)
    rows = _part_reused_tags(rows, study, messages)
    if study.layout == "transitions":
        rows = read_age_codes(rows)
    ids = rows.drop_duplicates("plant")["id"].to_numpy(object)
    return Plants(rows.drop(columns="id").reset_index(drop=True), ids, plots)


def _apart(rows: pd.DataFrame, where: Mask) -> pd.DataFrame:
    """Make each of some lines a plant of its own."""
    return rows.assign(plant=rows["plant"].mask(where, BEYOND_ALL_IDS + rows["place"]))


def _within_plots(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    if (rows.groupby(["plant", "year"])["plot"].nunique() > 1).any():
        messages.note("The same id occurs in several plots at once, so a plant is known by its plot and its id.")
        return rows.assign(plant=rows.groupby(["plant", "plot"], sort=False).ngroup())
    first = rows.sort_values("year", kind="stable").groupby("plant")["plot"].transform("first").reindex(rows.index)
    action = "kept in its first plot; if tags restart in each plot, list both columns as columns.id"
    messages.flag(rows, rows["plot"] != first, "a plant in a second plot", action)
    return rows.assign(plot=first)


def _join(rows: pd.DataFrame, where: Mask) -> tuple[pd.DataFrame, "pd.Series[int]"]:
    """Join those of some rows that agree about one plant and year. Return all rows, and the places of the joined."""
    some = rows[where]
    agreed = (some.groupby(["plant", "year"])[list(VALUES)].transform("nunique") <= 1).all(axis=1)
    single = some[agreed].groupby(["plant", "year"], as_index=False).first()
    return pd.concat([rows.drop(some.index[agreed]), single], ignore_index=True), some["place"][agreed]


def _join_files(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    files = (rows["place"] // FILE_STRIDE).groupby([rows["plant"], rows["year"]])
    count = files.transform("size")
    rows, joined = _join(rows, (count > 1) & (files.transform("nunique") == count))
    if len(joined):
        messages.note(f"{len(joined):,} rows are of a plant and year that another file has too, and were joined.")
    _warn_of_copies(rows[~rows["linked"]], messages)
    return rows


def _warn_of_copies(rows: pd.DataFrame, messages: Messages) -> None:
    """Warn if one file seems to be an extract of another, which no id would show."""
    key = ["plot", "year", "size", "size_next"]
    sized = rows[rows["size"].notna() | rows["size_next"].notna()].sort_values("place")
    for file, own in sized.groupby(sized["place"] // FILE_STRIDE):
        distinct, others = own[key].drop_duplicates(), sized.drop(own.index)[key].drop_duplicates()
        varied = len(distinct[["size", "size_next"]].drop_duplicates()) >= max(10, len(own) / 2)  # or ties are no sign
        if varied and len(distinct.merge(others)) > 0.9 * len(distinct):
            messages.warn(
                f"The years and sizes in {messages.files[file]} are in another of the files too, so its plants may be "
                "counted twice.",
                "Name columns.id, or list only one of them.",
            )


def _unlink_doubtful_ids(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """Stop using ids that do not clearly follow one plant. A row per transition is whole without its id."""
    repeated = rows.duplicated(["plant", "year"], keep=False)
    messages.flag(rows, repeated, REPEATED, "kept, as different plants")
    doubtful = rows["plant"].isin(rows["plant"][repeated])
    next_year = rows.assign(year=rows["year"] + 1)
    survivor = rows["size_next"].notna() & ((rows["survived"] != 0) | rows["size"].isna())
    due = rows["linked"] & ~doubtful & survivor & among(next_year, rows, ["plot", "year"])
    pairs = next_year[due].merge(rows[~doubtful], on=["plant", "year"], suffixes=("", "_then"))
    differ = (pairs["size_next"] - pairs["size_then"]).abs() > 0.1 * pairs["size_next"].abs()
    if len(pairs) < due.sum() / 2 or differ.sum() > max(5, len(pairs) / 5):
        messages.note("Many survivors have no row with their id and size a year later, so ids were not used as links.")
        doubtful[:] = True
    return _apart(rows, doubtful).assign(linked=rows["linked"] & ~doubtful)


def _part_repeated_lines(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """Make each line with a repeated id a plant of its own, as it must be with a column per year."""
    repeated = rows.groupby([rows["plant"], rows["place"] // FILE_STRIDE])["place"].transform("nunique") > 1
    messages.flag(rows, repeated, "an id that is on more than one line", "kept, as different plants")
    return _apart(rows, repeated)


def _merge_repeats(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    rows, joined = _join(rows, rows.duplicated(["plant", "year"], keep=False))
    messages.flag_at(joined, "rows of one plant and year that do not disagree", "joined into one")
    repeated = rows.duplicated(["plant", "year"], keep=False)
    action = "taken as one plant that was not measured; if tags restart in each plot, list both columns as columns.id"
    messages.flag(rows, repeated, REPEATED, action)
    living = rows["size"].notna() | (rows["flowered"] == 1) | (rows["alive"] == 1) | (rows["dormant"] == 1)
    any_living = living.groupby([rows["plant"], rows["year"]]).transform("any")
    rows.loc[repeated & any_living, ["size", "flowered", "seeds", "survived", "dead", "dormant"]] = np.nan
    rows.loc[repeated & any_living, "alive"] = 1
    return rows.drop_duplicates(["plant", "year"])


def _part_reused_tags(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Number the plants from 0, starting a new one where a dead plant's tag is used again."""
    sized = rows["size"].notna() | rows["size_next"].notna()
    recorded_dead = (rows["alive"] == 0) | (rows["dead"] == 1)
    living = (sized | (rows["flowered"] == 1) | (rows["recruit"] == 1) | (rows["dormant"] == 1)) & ~recorded_dead
    arriving = rows["size"].isna() & rows["size_next"].notna()

    def latest(values: pd.Series) -> pd.Series:
        """Return the last known value in the plant's earlier rows."""
        return values.groupby(rows["plant"]).ffill().groupby(rows["plant"]).shift()

    last_seen = latest(rows["year"].where(living))
    died = recorded_dead | ((rows["survived"] == 0) & ~arriving)
    gone = last_seen.notna() & (latest(died.astype(float).where(died | living)) == 1)
    if study.layout == "transitions":
        reused = gone & living
        problem = "a plant with a size after its recorded death"
        messages.flag(
            rows, reused & rows["size"].notna() & (rows["recruit"] != 1), problem, "kept, as a different plant"
        )
    else:
        if study.life_cycle == "monocarpic":
            gone |= latest(rows["flowered"]) == 1
        marked = rows["recruit" if study.columns.recruit else "age"] == 1
        reused = marked & living & (gone | (last_seen < rows["year"] - 1) & (latest(marked.astype(float)) != 1))
        messages.flag(rows, reused, "a recruit with the id of an earlier plant", "kept, as a different plant")
    return rows.assign(plant=(~rows["plant"].duplicated() | reused).cumsum() - 1)
