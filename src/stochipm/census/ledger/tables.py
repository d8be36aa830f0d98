"""The ledger as tables for people."""

import numpy as np
import pandas as pd

from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.status import Status
from stochipm.tables.messages import FILE_STRIDE, Messages


def ledger_table(ledger: Ledger, files: list[str]) -> pd.DataFrame:
    """Return a row for each plant and census. `plant` is our own number, as an id may be missing or used twice."""
    entries = ledger.entries
    file, line = np.divmod(entries["place"], FILE_STRIDE)
    table = pd.DataFrame(
        {
            "plant": entries["plant"] + 1,
            "id": ledger.plants.ids[entries["plant"]],
            "plot": ledger.plants.plots[entries["plot"]],
            "year": entries["year"],
            "status": entries["status"],
            "recruit": entries["recruit"] & ledger.recruits_counted,
        }
    )
    for name in ("age", "size", "flowered", "seeds", "survived", "size_next"):
        table[name] = entries[name]
    table["seeds_count"] = ledger.seeds_count
    table["file"], table["line"] = np.array(files, object)[file], line
    return table.astype({"recruit": int, "seeds_count": int} | dict.fromkeys(("age", "flowered", "survived"), "Int64"))


def problems_table(messages: Messages) -> pd.DataFrame:
    """A row for each line of the census that needs a look."""
    rows = [
        (line, finding.problem, finding.action, file)
        for finding in messages.findings
        for file, line in map(messages.file_and_line, finding.places)
    ]
    return pd.DataFrame(rows, columns=["line", "problem", "action", "file"])


def plots_table(ledger: Ledger) -> pd.DataFrame:
    """Return counts by plot and year. Deaths and recruits are those since the census before; a blank is unknown."""
    entries, visits = ledger.entries, ledger.visits
    calendar, status = visits.calendar, entries["status"]
    fates = visits.censused & calendar.year_before(visits.censused)
    unknown = entries["tracked"] & entries["followed"] & entries["survived"].isna()
    counts = {
        "plants": (ledger.count(entries["counted"]), visits.censused),
        "measured": (ledger.count(entries["counted"] & (status == Status.MEASURED)), visits.censused),
        "dormant": (ledger.count(entries["counted"] & (status == Status.DORMANT)), visits.censused),
        "flowering": (ledger.count(entries["flowered"] == 1), ledger.count(entries["flowered"].notna()) > 0),
        "deaths": (calendar.year_before(ledger.count(entries["survived"] == 0)), fates),
        "unknown_fates": (calendar.year_before(ledger.count(unknown)), fates),
        "recruits": (ledger.count(entries["recruit"]), visits.recruits_counted),
    }
    table = pd.DataFrame(
        {
            "plot": np.repeat(ledger.plants.plots, len(calendar.years)),
            "year": np.tile(calendar.years, calendar.plots),
            "censused": visits.censused.ravel().astype(int),
        }
    )
    for name, (count, known) in counts.items():
        table[name] = pd.Series(count.ravel(), dtype="Int64").where(known.ravel())
    return table
