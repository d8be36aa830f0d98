"""Signs that a plot was given up or added, though the study does not say so."""

import pandas as pd
from scipy.special import bdtrc

from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.row_filters import Mask, among, flowers_fatally
from stochipm.census.settings import CensusSettings
from stochipm.tables.messages import Messages, listed
from stochipm.tables.spelling import NO_LABEL, tidy

FEWEST = 5  # plants, for any pattern
UNLIKELY = 0.001
NEARLY_ALL = 0.9
PLOT_WORDS = ("plot", "bed", "site", "quadrat", "transect", "block", "population", "patch")


def plot_like_columns(ledger: Ledger, groupings: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Return each entry's label in every unnamed column that sorts the plants into a few lasting groups."""
    entries, found = ledger.entries, {}
    for name, by_place in groupings.items():
        codes, labels = pd.factorize(by_place)
        if not 2 <= len(labels) <= len(ledger.plants.ids) / FEWEST or any(tidy(label) in NO_LABEL for label in labels):
            continue
        group = pd.Series(codes[by_place.index.get_indexer(entries["place"])], entries.index)
        changes = (group != group.groupby(entries["plant"]).transform("first"))[ledger.alive]
        if changes.mean() < 0.01:
            found[name] = pd.Series(labels[group], entries.index)
    return found


def _die_offs(ledger: Ledger, plots: pd.Series, study: CensusSettings) -> pd.DataFrame:
    """Count the older plants, and those that are gone, by plot and year. If nearly all are, it may be `sudden`."""
    entries = ledger.entries
    fatal = flowers_fatally(entries, study)
    at_risk = entries["tracked"] & entries["followed"] & ~entries["recruit"] & ~fatal
    gone = ((entries["survived"] == 0) | entries["vanished"])[at_risk]
    counts = gone.groupby([plots[at_risk].rename("plot"), entries["year"][at_risk]]).agg(gone="sum", plants="size")
    elsewhere = (gone.sum() - counts["gone"] + 1) / (len(gone) - counts["plants"] + 2)
    chance = bdtrc(counts["gone"].to_numpy(int) - 1, counts["plants"].to_numpy(int), elsewhere.to_numpy(float))
    sudden = (counts["plants"] >= FEWEST) & (counts["gone"] >= NEARLY_ALL * counts["plants"]) & (chance < UNLIKELY)
    return counts.assign(sudden=sudden & (len(counts) > 1)).reset_index()


def find_mass_deaths(ledger: Ledger, plots: pd.Series, study: CensusSettings, messages: Messages) -> Mask:
    counts = _die_offs(ledger, plots, study)
    sudden = counts[counts["sudden"]]
    if len(sudden):
        cases = [
            f"{row.gone} of {row.plants} older plants{f' in plot {row.plot}' if row.plot else ''} after {row.year}"
            for row in sudden.itertuples()
        ]
        messages.warn(
            f"A whole plot dies or vanishes at once: {listed(cases, 5)}.", "Check that it was censused the year after."
        )
    return among(ledger.entries[["year"]].assign(plot=plots), sudden, ["plot", "year"])


def plots_end(ledger: Ledger, name: str, labels: pd.Series, study: CensusSettings, messages: Messages) -> bool:
    """Whether a group goes all at once, as a plot does when it is given up.

    So does a group such as a year of death. Unless its name tells, it must earlier have had survivors and deaths.
    """
    counts = _die_offs(ledger, labels, study)
    earlier = counts.groupby("plot")[["gone", "plants"]].cumsum() - counts[["gone", "plants"]]
    ordinary = (earlier["gone"] >= FEWEST) & (earlier["plants"] - earlier["gone"] >= FEWEST)
    ended = counts[counts["sudden"] & (counts["gone"] == counts["plants"]) & (ordinary | _named_like_plots(name))]
    if len(ended):
        cases = [f"all {row.plants} older plants with {name} {row.plot} after {row.year}" for row in ended.itertuples()]
        messages.warn(
            f"A whole plot dies or vanishes at once: {listed(cases, 5)}.",
            f"If '{name}' names plots, and that one was no longer censused, set columns.plot: {name}.",
        )
    return bool(len(ended))


def _named_like_plots(name: str) -> bool:
    return any(word in name.casefold() for word in PLOT_WORDS)


def plots_begin(ledger: Ledger, name: str, labels: pd.Series) -> bool:
    """Whether recruits come with the first plants of some plots."""
    entries = ledger.entries[ledger.alive]
    opening = entries["year"] == entries["year"].groupby(labels).transform("min")
    return _named_like_plots(name) and (opening & entries["recruit"] & (entries["year"] > entries["year"].min())).any()
