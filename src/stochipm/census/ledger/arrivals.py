"""Arrival rows: a recruit's row for the year before it was born, which has no size and says that it is coming.

Such a row is no plant. It must be told from the row of an older plant that was there and was not measured.
"""

import numpy as np
import pandas as pd

from stochipm.census.ledger.row_filters import Mask, among, next_in_plant
from stochipm.census.settings import CensusSettings
from stochipm.tables.messages import Messages

FEWEST_ROWS = 5  # fewer are slips, and show no convention
NEARLY_ALL = 0.95


def redate_arrivals(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    """Move arrival rows to the year before, if the file gives them the year of the recruit's first size."""
    coded, unsized = rows["age"] < 0, rows["size"].isna()
    arrivals = coded if coded.any() else unsized & rows["size_next"].notna() & (rows["recruit"] != 0)
    measured = rows[arrivals & rows["linked"] & rows["size_next"].notna()]
    same_year = among(measured.assign(size=measured["size_next"]), rows, ["plant", "year", "size"])
    if same_year.sum() < max(FEWEST_ROWS, len(measured) / 2):
        return rows
    messages.note("A recruit's arrival row has the year of its first size, so it is taken to arrive in that year.")
    return rows.assign(year=rows["year"] - arrivals, year_next=rows["year_next"].mask(arrivals))


def read_age_codes(rows: pd.DataFrame) -> pd.DataFrame:
    """Replace each age below a recruit's by a blank, and mark the row `unborn` if that is what the code means.

    It does not where the plant shows that it was there. A code that is often on such plants means only unknown.
    The rows must be in order of plant and year.
    """
    plant, coded = rows["plant"], rows["age"] < 0
    next_age = next_in_plant(rows, "age")
    seen = rows["size"].notna() | (rows["size_next"].notna() & (rows["survived"] != 0))
    seen_before = (seen.groupby(plant).cumsum() > seen) & (next_age != 1)
    was_there = (rows["flowered"] == 1) | (rows["seeds"] > 0) | (rows["dormant"] == 1)
    was_there |= (next_age > 1) & (next_in_plant(rows, "year") == rows["year"] + 1)
    was_there |= seen_before & (rows["size_next"].notna() | (rows["survived"] == 1))
    by_code = was_there.groupby(rows["age"].where(coded, 0))
    means_unknown = (by_code.transform("sum") >= FEWEST_ROWS) & (by_code.transform("mean") > 1 - NEARLY_ALL)
    unborn = coded & ~was_there & ~seen_before & ~means_unknown
    return rows.assign(age=rows["age"].mask(coded), unborn=unborn)


def drop_arrival_rows(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Without a next size, all that an arrival row says is that the plant's next row is a recruit's."""
    rows = read_age_codes(rows.sort_values(["plant", "year", "age"], kind="stable"))
    arrivals = rows["unborn"] | _arrivals_without_a_code(rows)
    if not arrivals.any():
        return rows
    plant = rows["plant"]
    is_born = arrivals.groupby(plant).shift(fill_value=False) & (rows["year"].diff() <= 1)
    if study.columns.age:
        rows["age"] = rows["age"].mask(is_born & rows["age"].isna() & rows["size"].notna(), 1)
    if study.columns.recruit:
        rows["recruit"] = rows["recruit"].mask(is_born & (rows["recruit"].shift() == 1), 1)
    sized_before = rows["size"].notna().groupby(plant).cummax()
    padding = arrivals[::-1].groupby(plant).cummax()[::-1] & ~sized_before
    messages.note(f"{arrivals.sum():,} rows with no size are of a recruit that is yet to arrive, and are no plant.")
    return rows[~(arrivals | padding)]


def _arrivals_without_a_code(rows: pd.DataFrame) -> Mask:
    """The rows before a first size that are marked as a recruit's or, failing that, as surviving.

    Were they seedlings that nobody measured, some would die, and not every new plant would start with one.
    """
    plant, sized = rows["plant"], rows["size"].notna()
    sizes_so_far = sized.groupby(plant).cumsum()
    early = (sizes_so_far == 0) & (rows["flowered"] != 1) & (rows["dormant"] != 1) & rows["age"].isna()
    marked = early & ~rows["unborn"] & (rows["recruit"] == 1)
    if not marked.any():
        marked = early & ~rows["unborn"] & rows["survived"].notna() & rows["recruit"].isna()
    arrives = marked & next_in_plant(rows, "size").notna() & (next_in_plant(rows, "year") <= rows["year"] + 1)
    first_census = rows["year"].groupby(rows["plot"]).transform("min")
    new_plants = (sized & (sizes_so_far == 1) & (rows["year"] > first_census)).sum()
    return arrives & (arrives.sum() >= max(2 * FEWEST_ROWS, NEARLY_ALL * marked.sum(), 0.8 * new_plants))


def mark_recruits(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> tuple[pd.DataFrame, bool]:
    """Add `mark`, which calls the plant a recruit at this census, and `mark_next`, which does so at the next.

    Also return whether the file's recruits are those with arrival rows, and not those marked in their first year.
    """
    unsized = rows["size"].isna() & ~rows["dormant"]
    lives = rows["size_next"].notna() | (rows["survived"] == 1)
    coded = rows["unborn"] & lives
    mark = _marks(rows, coded, study)
    if coded.any():  # arrival rows have the code, so a row with a real age is of a plant that was there
        rows = rows.assign(alive=rows["alive"].mask(unsized & lives & rows["age"].notna(), 1))
    seen_before = (rows["size"].notna() | rows["size_next"].notna()).groupby(rows["plant"]).cumsum() > 1
    sized_recruits = (mark == 1) & ~unsized
    arriving = unsized & rows["size_next"].notna() & ~seen_before & (mark == 1 if study.columns.recruit else mark != 0)
    # A few rows without a size, among many marked recruits, are plants that were not measured.
    many_arrive = 2 * arriving.sum() > sized_recruits.sum()
    # The recruits of the first year cannot have arrival rows, so they say nothing against a code.
    without_arrival = sized_recruits & ~seen_before & (rows["year"] > rows["year"].min())
    many_coded = (coded & (mark == 1)).sum() >= max(FEWEST_ROWS, without_arrival.sum() / 2)
    if not (many_arrive or many_coded):
        return rows.assign(mark=mark.mask(rows["unborn"]), mark_next=mark.where(coded & rows["linked"])), False
    if not study.columns.recruit:
        return rows.assign(mark=np.nan, mark_next=mark.fillna(1).where(unsized)), True
    problem = "a recruit marked on a row with a size, where others have only a next size"
    action = "not counted as a recruit again"
    messages.flag(rows, without_arrival if many_coded else sized_recruits & ~seen_before, problem, action)
    return _with_marked_arrivals(rows, mark, unsized, messages), True


def _with_marked_arrivals(rows: pd.DataFrame, mark: pd.Series, unsized: Mask, messages: Messages) -> pd.DataFrame:
    """Move the marks to the next census, in a file whose recruit column marks arrival rows."""
    arrivals = (mark == 1) & unsized
    problem = "a recruit that flowered before it arrived"
    messages.flag(rows, arrivals & (rows["flowered"] == 1), problem, "it sets no seed")
    reproduction = {name: rows[name].mask(arrivals & (rows[name] > 0), 0) for name in ("flowered", "seeds")}
    if not (rows["survived"][arrivals] == 1).any():  # so only a plant that was there is said to survive
        rows = rows.assign(alive=rows["alive"].mask(unsized & (mark == 0) & (rows["survived"] == 1), 1))
    # Any other mark still shows that recruits were looked for that year.
    return rows.assign(mark=np.nan, mark_next=mark.mask(~unsized & mark.notna(), 0), **reproduction)


def _marks(rows: pd.DataFrame, coded: Mask, study: CensusSettings) -> pd.Series:
    """Return 1 where a row is called a recruit's, 0 where it is not, and NaN where the file does not say."""
    if not study.columns.recruit:
        return (rows["age"] == 1).astype(float).where(rows["age"].notna()).mask(coded, 1)
    mark = rows["recruit"]
    # The column may mark recruits in their first year, and the code the same plants a year earlier.
    marked_later = ((mark == 1) & (rows["year"] > rows["year"].min())).sum()
    coded_earlier = (coded & (rows["year"] < rows["year"].max())).sum()
    are_the_same_plants = NEARLY_ALL * coded_earlier <= marked_later <= coded.sum()
    if coded.any() and are_the_same_plants and not (mark[coded] == 1).any():
        return mark.mask(mark == 1, 0).mask(coded, 1)
    return mark.mask(coded & mark.isna(), 1)
