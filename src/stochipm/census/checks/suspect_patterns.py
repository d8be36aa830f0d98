"""Patterns in the ledger that suggest a fault in the census. Each is warned of, and its entries are returned."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, ndtr

from stochipm.census.checks.plot_patterns import (
    FEWEST,
    UNLIKELY,
    find_mass_deaths,
    plot_like_columns,
    plots_begin,
    plots_end,
)
from stochipm.census.columns.blanks import fill_advice
from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.head_counts import Turnover
from stochipm.census.ledger.row_filters import Mask, flowers_fatally
from stochipm.census.ledger.status import Status
from stochipm.census.settings import CensusSettings
from stochipm.tables.messages import Messages, listed

STANDS_OUT = 0.2  # by how much a share must exceed that of other years or plots


@dataclass(frozen=True)
class SuspectPatterns:
    adult_recruits: Mask
    mass_deaths: Mask  # of plants whose plot, as the study names it, dies at once
    possible_plots: list[str]  # columns that look like plots, not all of which are censused in every year
    missing_sizes_are_biased: bool  # whether missing sizes depend on flowering or fate


def find_suspect_patterns(
    ledger: Ledger, groupings: dict[str, pd.Series], study: CensusSettings, messages: Messages
) -> SuspectPatterns:
    entries = ledger.entries
    plots = pd.Series(ledger.plants.plots[entries["plot"]], entries.index)
    others = {} if study.columns.plot else plot_like_columns(ledger, groupings)
    groups = {"year": entries["year"]}
    if study.columns.plot:
        groups["plot"] = plots
    elif entries["plant"][entries["has_row"]].duplicated().any():  # so the other columns are known to stay with a plant
        groups |= others
    _warn_of_uneven_blanks(ledger, groups, study, messages)
    _warn_of_zero_sizes(ledger, study, messages)
    _warn_of_returning_plants(ledger, study, messages)
    _warn_of_rows_that_stop(ledger, messages)
    _warn_of_ignored_newcomers(ledger, study, messages)
    ended = [name for name, labels in others.items() if plots_end(ledger, name, labels, study, messages)]
    begun = [name for name, labels in others.items() if name not in ended and plots_begin(ledger, name, labels)]
    return SuspectPatterns(
        adult_recruits=_find_adult_recruits(ledger, plots, study, messages),
        mass_deaths=find_mass_deaths(ledger, plots, study, messages),
        possible_plots=ended + begun,
        missing_sizes_are_biased=_missing_sizes_are_biased(ledger, study, messages),
    )


def _standing_out(events: Mask, groups: pd.Series) -> list[str]:
    """Return the groups in which an event is far commoner than in the fifth of the rows where it is rarest."""
    counts = events.groupby(groups[events.index]).agg(["sum", "size", "mean"]).sort_values("mean")
    overall = events.mean()
    if len(counts) < 2 or overall in (0, 1):
        return []
    statistic = (counts["size"] * (counts["mean"] - overall) ** 2).sum() / (overall * (1 - overall))
    if chdtrc(len(counts) - 1, statistic) > UNLIKELY:
        return []
    lowest = counts[counts["size"].cumsum().shift(fill_value=0) < len(events) / 5]
    usual = lowest["sum"].sum() / lowest["size"].sum()
    return counts.index[(counts["sum"] >= FEWEST) & (counts["mean"] > usual + STANDS_OUT)].sort_values().tolist()


def _warn_of_uneven_blanks(
    ledger: Ledger, groups: dict[str, pd.Series], study: CensusSettings, messages: Messages
) -> None:
    entries, seen = ledger.entries, ledger.seen
    expected = {"size": seen, "flowered": seen & (entries["status"] == Status.MEASURED)}
    if study.columns.seeds:
        expected["seeds"] = seen & (entries["flowered"] == 1)
    if study.layout == "transitions":
        expected["size_next"] = seen & (entries["survived"] == 1) & (entries["status"].shift(-1) != Status.DORMANT)
    if study.uses_age:
        expected["age"] = seen
    for role, where in expected.items():
        blank = entries[role][where].isna()
        for name, labels in groups.items():
            if odd := _standing_out(blank, labels):
                inside = labels[where].isin(odd)
                # If nothing at all is written there, a blank cannot stand for no.
                may_mean_no = role in ("flowered", "seeds") and (entries[role][where][inside] > 0).any()
                messages.warn(
                    f"The column '{getattr(study.columns, role)}' is blank for {blank[inside].mean():.0%} of plants in "
                    f"{name} {listed(odd, 30)}, and {blank[~inside].mean():.0%} elsewhere. "
                    f"Those {blank[inside].sum():,} are left out of its regression as unknown.",
                    fill_advice(study, role) if may_mean_no else "",
                )
                break


def _warn_of_zero_sizes(ledger: Ledger, study: CensusSettings, messages: Messages) -> None:
    entries = ledger.entries
    seedlings = entries["plant"][entries["status"] == Status.TOO_SMALL].nunique()
    others = (ledger.alive & entries["has_row"] & (entries["size"] == 0)).sum()
    if study.size_transform != "log" or not (seedlings or others >= FEWEST):
        return
    parts = ["A size of 0 has no log."]
    if seedlings:
        parts.append(f"{seedlings:,} seedlings have one, and count as recruits only if they grow to a size above 0.")
    if others:
        parts.append(f"In {others:,} rows an older plant has one, and is taken as not measured.")
    messages.warn(" ".join(parts), "To keep them all, by log(size + 1), set size_transform: log1p.")


def _warn_of_returning_plants(ledger: Ledger, study: CensusSettings, messages: Messages) -> None:
    """Without ids, a plant that comes back after a year without a size looks just like a recruit."""
    entries = ledger.entries
    reported = ~entries["has_row"] & ledger.alive & ~entries["linked"]
    unsized = (reported & entries["size"].isna() & entries["followed"]).sum()
    recruits = (reported & entries["recruit"]).sum()
    if not study.columns.recruit and recruits and unsized >= max(FEWEST, 0.05 * recruits):
        messages.warn(
            f"{unsized:,} survivors have no next size. If they are measured again, nothing tells them from the "
            f"{recruits:,} recruits.",
            "Name columns.id or columns.recruit.",
        )


def _warn_of_rows_that_stop(ledger: Ledger, messages: Messages) -> None:
    """Without ids, survivors that get no further row show only in the totals."""
    entries = ledger.entries
    unlinked = ledger.alive & ~entries["linked"]
    arriving, leaving = ledger.count(unlinked & ~entries["has_row"]), ledger.count(ledger.alive & entries["has_row"])
    joined = ledger.count(ledger.alive & entries["linked"] & entries["has_row"] & ~entries["newcomer"])
    short = np.maximum(arriving - (leaving - joined), 0) * (leaving > 0)
    if short.sum() >= max(FEWEST, 0.03 * leaving.sum()):
        messages.warn(
            f"In {listed(ledger.visits.calendar.years[short.any(axis=0)])}, {short.sum():,} fewer plants start a "
            "transition than ended the one before. If the rest died and got no row, survival is too high.",
            "Name columns.id, and columns.plot if a plot was given up.",
        )


def _warn_of_ignored_newcomers(ledger: Ledger, study: CensusSettings, messages: Messages) -> None:
    """Where establishment comes from the census's own recruits, an alternative reading shows their effect instead."""
    if ledger.visits.recruits_counted.any() and not (study.given.recruits or study.given.establishment_probability):
        return
    entries, ignored = ledger.entries, ledger.other_newcomers
    plants = (entries["tracked"] & entries["followed"]).sum()
    if ignored.sum() >= max(FEWEST, 0.03 * plants) and not Turnover.of(ledger).is_balanced:
        messages.warn(
            f"{ignored.sum():,} newcomers are ignored: they appear beside {plants:,} plants that were there the year "
            f"before, but are not marked as recruits ({messages.lines(entries['place'][ignored], 5)}). If they were "
            "born here, and 'given' does not allow for them, λ is too low.",
            "Make columns.recruit mark every new plant, and remove given.recruits and given.establishment_probability.",
        )


def _find_adult_recruits(ledger: Ledger, plots: pd.Series, study: CensusSettings, messages: Messages) -> Mask:
    """Mark recruits above both the median older plant and a quarter of flowering plants, if there are many."""
    entries = ledger.entries
    sizes = entries["size"].where(entries["counted"] | entries["recruit"])
    older = sizes[~entries["recruit"] & entries["counted"]]
    adult_size = np.fmax(older.median(), older[entries["flowered"] == 1].quantile(0.25))
    recruits = sizes[entries["recruit"] & ~ledger.after_a_gap].dropna()
    adult = recruits > adult_size
    when = entries["year"].astype(str) + (" in plot " + plots if study.columns.plot else "")
    odd = _standing_out(adult, entries["year"]) or _standing_out(adult, when)
    if adult.sum() < FEWEST or not (odd or adult.mean() > 0.25 or _heavy_tailed(recruits, adult_size)):
        return pd.Series(False, entries.index)
    most = f", above all in {listed(odd)}" if odd else ""
    messages.warn(
        f"Many recruits are of adult size: {adult.sum():,} of {len(adult):,} are above {adult_size:.3g}{most} "
        f"({messages.lines(entries['place'][adult.index[adult]], 5)}). They may be older plants that were missed or "
        "dormant, or whose plot is new, and would then make λ too high.",
        "Name columns.plot, columns.dormant or columns.recruit, to tell them from true recruits.",
    )
    return adult.reindex(entries.index, fill_value=False)


def _heavy_tailed(sizes: pd.Series, adult_size: float) -> bool:
    """Whether far more are above a size than the smaller half of the recruits would lead one to expect."""
    if (sizes > 0).all():
        sizes, adult_size = np.log(sizes), np.log(adult_size)
    centre = sizes.median()
    spread = max(centre - sizes.quantile(ndtr(-1)), 1e-9)
    expected, found = min(2 * ndtr((centre - adult_size) / spread), 1), (sizes > adult_size).sum()
    return bool(found > 0.05 * len(sizes) and bdtrc(found - 1, len(sizes), expected) < UNLIKELY)


def _fisher_p_value(table: list[list[int]]) -> float:
    from scipy.stats import fisher_exact  # slow to import, and seldom needed

    return float(fisher_exact(table).pvalue)


def _missing_sizes_are_biased(ledger: Ledger, study: CensusSettings, messages: Messages) -> bool:
    seen = ledger.entries[ledger.seen]
    fatal = flowers_fatally(seen, study)
    outcomes = {
        ("flowering plants", "plants that do not flower"): seen["flowered"],
        ("plants that survive", "plants that die"): seen["survived"].mask(fatal),
    }
    found = False
    for kinds, outcome in outcomes.items():
        missing = [seen["size"][outcome == value].isna() for value in (1, 0)]
        if not all(map(len, missing)):
            continue
        (rarer, few), (commoner, many) = sorted(zip(kinds, missing, strict=True), key=lambda pair: pair[1].mean())
        table = [[part.sum(), (~part).sum()] for part in missing]
        if many.sum() >= FEWEST and many.mean() > few.mean() + 0.05 and _fisher_p_value(table) < 10 * UNLIKELY:
            found = True
            messages.warn(
                f"Sizes are missing more often for {commoner} ({many.mean():.0%}, {many.sum():,} rows) than for "
                f"{rarer} ({few.mean():.0%}). The regressions use only measured plants, so they see too few "
                f"{commoner}, and are biased.",
                "Supply those sizes, or estimates of them, if you can.",
            )
    return found
