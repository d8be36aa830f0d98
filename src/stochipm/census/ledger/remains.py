"""Plants that are measured after their recorded death, as a coral's skeleton or a dry stalk may be."""

import pandas as pd

from stochipm.census.ledger.row_filters import next_in_plant
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.tables.messages import Messages

ALIVE_AFTER_DEATH = "a plant seen alive after its recorded death", "counted as surviving"


def settle_remains(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Let a death stand, though a size follows it, unless a later row shows that the plant was alive.

    The rows of the remains are dropped, and their first size is kept as `size_next`, which no rate uses.
    The rows must be in order of plant and year.
    """
    _refuse_deaths_for_survival(rows, study)
    measured = (rows["size"] > 0) & (rows["dead"] != 1) & (rows["alive"] != 0)
    goes_on = measured & (rows["recruit"] != 1) & (rows["age"] != 1) & (rows["year"].diff() == 1)
    goes_on &= measured.groupby(rows["plant"]).shift(fill_value=False)
    if study.layout == "transitions":  # without a next size, the row after a death is another plant's
        goes_on &= rows["size_next"].shift() > 0
    spell = (~goes_on).cumsum()  # numbers each unbroken run of a plant's sizes
    measured_again = goes_on.shift(-1, fill_value=False)

    is_alive = (rows[["survived", "flowered", "alive"]] == 1).any(axis=1) | (rows["dead"] == 0)
    is_alive |= rows["survived"].isna() & measured_again
    alive_later = is_alive[::-1].groupby(spell).cumsum()[::-1] > is_alive
    died = (rows["survived"] == 0) & measured_again
    messages.flag(rows, died & alive_later, *ALIVE_AFTER_DEATH)
    stays_dead = died & ~alive_later
    remains = stays_dead.groupby(spell).cumsum() > stays_dead
    size_next = rows["size_next"].fillna(next_in_plant(rows, "size").where(stays_dead))
    return rows.assign(survived=rows["survived"].mask(died & alive_later, 1), size_next=size_next)[~remains]


def _refuse_deaths_for_survival(rows: pd.DataFrame, study: CensusSettings) -> None:
    size_next = rows["size_next"] if study.layout == "transitions" else next_in_plant(rows, "size")
    fates = rows["survived"].where(rows["size"].notna())
    of_dead, of_survivors = ((size_next[fates == fate] > 0).mean() for fate in (0, 1))
    if (fates == 0).sum() >= 10 and of_dead > 0.5 > of_survivors:
        column = study.columns.survived
        raise InputError(
            f"{study.source}: most plants with a no in '{column}' are measured at the next census, and most with a yes "
            f"are not, so it seems to say who died. Set derive: {{lived: 'not `{column}`'}} and columns.survived: "
            "lived."
        )
