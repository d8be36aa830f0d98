"""From the ledger to the rows that each regression uses, with the reason for each that it leaves out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stochipm.census.census import RESPONSE, Census
from stochipm.census.checks.blank_terms import FLOWERED_FATALLY, warn_of_blank_terms
from stochipm.census.checks.contradictions import find_contradictions
from stochipm.census.columns.read import CensusRows
from stochipm.census.formulas.predictors import meanings_of
from stochipm.census.formulas.scalings import scalings_table
from stochipm.census.formulas.variables import FormulaColumns
from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.head_counts import head_counts
from stochipm.census.ledger.row_filters import Mask, by_census
from stochipm.census.ledger.status import UNSEEN, Status
from stochipm.census.settings import CensusSettings
from stochipm.census.summary import RowCount
from stochipm.model.scale import to_model_scale
from stochipm.model.terms import AGE_TERMS
from stochipm.tables.messages import Messages

OUTLYING = 2.5  # times the range of the middle 90% of sizes, from its centre


TRANSITION_COLUMNS = ["line", "year", "age", "size", *RESPONSE.values()]
AUDIT_COLUMNS = ["offspring_counted", "alive_next", "active", "missed", "head_counted"]


def census_of(
    ledger: Ledger, read: CensusRows, study: CensusSettings, messages: Messages
) -> tuple[Census, list[RowCount]]:
    """Return the tables that are fitted, and how many rows each rate uses or leaves out."""
    head_counted, plants_next = head_counts(ledger)
    entries = ledger.entries.assign(
        line=ledger.entries["place"],
        offspring_counted=ledger.seeds_count,
        alive_next=ledger.entries["survived"],
        active=~ledger.entries["status"].isin(UNSEEN),
        missed=ledger.entries["status"] == Status.MISSED,
        head_counted=head_counted,
        counted=ledger.recruits_counted,
        after_a_gap=ledger.after_a_gap,
    )
    if study.layout == "transitions":  # in the file's order
        entries = entries.sort_values("place", kind="stable")
    rows, recruits = entries[entries["tracked"]], entries[entries["recruit"]].copy()
    contradictory = find_contradictions(rows, study, messages)
    rows = _without_remains(rows, messages)
    for table, column in ((rows, "size"), (rows, "size_next"), (recruits, "size")):
        table[column] = _on_model_scale(table, column, study, messages)
    seeds = np.log1p(rows["seeds"].where(rows["flowered"] == 1))
    messages.flag(rows, _outlying(seeds), "a seed count far from all the others", "kept; check it")
    if study.life_cycle == "monocarpic":
        rows = _fates_of_monocarps(rows, study, messages)
    added = FormulaColumns(ledger, read, study, messages)
    rows = added.of_plants(rows)
    recruits = added.of_recruits(recruits, rows)
    meanings = meanings_of(rows, study)

    row_counts: list[RowCount] = []

    def choose_rows(rate: str, table: pd.DataFrame, reasons: dict[str, Mask]) -> None:
        reasons = reasons | added.lacking(rate, table, meanings)
        table[f"use_{rate}"] = _count_rows(rate, table, reasons, row_counts, messages)
        warn_of_blank_terms(rate, table, reasons, read.covariates.names, study, messages)

    exclusions = _exclusions(rows, study)
    for rate, reasons in exclusions.items():
        choose_rows(rate, rows, {"contradicts itself or the life cycle": contradictory} | reasons)
    choose_rows("recruit_size", recruits, _recruit_exclusions(recruits, study, messages))

    transitions = rows[
        [*TRANSITION_COLUMNS, *(f"use_{rate}" for rate in exclusions), *AUDIT_COLUMNS, *added.columns(rows)]
    ]
    recruits = recruits[["year", "size", "counted", "use_recruit_size", *added.columns(recruits)]]
    census = Census(
        transitions=transitions.reset_index(drop=True),
        recruits=recruits.assign(year=recruits["year"] - 1).reset_index(drop=True),
        years=_recruit_years(ledger),
        head_counts=plants_next,
        covariates=added.covariates(rows),
        meanings=pd.DataFrame(meanings.items(), columns=["name", "meaning"]) if meanings else pd.DataFrame(),
    )
    return replace(census, scalings=scalings_table(census, study)), row_counts


def _on_model_scale(table: pd.DataFrame, column: str, study: CensusSettings, messages: Messages) -> pd.Series:
    sizes = table[column]
    if study.size_transform != "none":
        logged = study.size_transform == "log"
        unusable = sizes <= 0 if logged else sizes < 0
        problem = "a size of zero or less, which has no log" if logged else "a size below zero"
        messages.flag(table, unusable, problem, "that size is taken as unknown")
        sizes = to_model_scale(sizes.mask(unusable), study.size_transform)
    messages.flag(table, _outlying(sizes), "a size far from all the others", "kept; check it")
    return sizes


def _outlying(values: pd.Series) -> Mask:
    lower, upper = values.quantile([0.05, 0.95])
    return ((values - (lower + upper) / 2).abs() > OUTLYING * (upper - lower)) & (upper > lower)


def _without_remains(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    remains = (rows["survived"] == 0) & (rows["size_next"] > 0)
    messages.flag(rows, remains, "a dead plant that has a next size", "counted as a death, and that size is not used")
    return rows.assign(size_next=rows["size_next"].mask(remains))


def _fates_of_monocarps(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Allow for fatal flowering. Where only flowering plants have a known fate, they would be a biased sample."""
    flowered = rows["flowered"] == 1
    other_fates_known = by_census(rows["survived"].notna() & ~flowered, rows, "any")
    alone = flowered & by_census(~flowered, rows, "any") & ~other_fates_known
    rows = rows.assign(alive_next=rows["alive_next"].mask(alone), followed=rows["followed"] & ~alone)
    if study.mortality == "after_flowering":
        return rows
    messages.note("Plants that flowered count as survivors: they lived to flower, and died of it.")
    return rows.assign(survived=rows["survived"].mask(flowered, 1))


def _exclusions(rows: pd.DataFrame, study: CensusSettings) -> dict[str, dict[str, Mask]]:
    """Return each rate's reasons to leave a row out. The first that applies is the one counted."""
    unusable = {
        "dormant": rows["status"] == Status.DORMANT,
        "missed at this census": rows["status"] == Status.MISSED,
        "no usable size": rows["size"].isna(),
    }
    step = {"no census one year later": ~rows["followed"]}
    fate = step | {"fate unknown": rows["survived"].isna()}
    known = {"flowering unknown": rows["flowered"].isna()}
    flowered = {FLOWERED_FATALLY: rows["flowered"] == 1}
    died = {"died": rows["survived"] == 0}
    fatal, before = study.life_cycle == "monocarpic", study.mortality == "before_flowering"
    by_rate = {
        "survival": (known | flowered if fatal and not before else {}) | fate,
        "flowering": (fate | died if before else {}) | known,
        "growth": step | (flowered if fatal else {}) | died | {"no usable next size": rows["size_next"].isna()},
        "seeds": known | {"did not flower": rows["flowered"] == 0, "no seed count": rows["seeds"].isna()},
    }
    for rate, reasons in by_rate.items():
        if set(study.names_of(rate)) & set(AGE_TERMS):
            reasons["age unknown"] = rows["age"].isna()
    further = {rate: {"no response": rows[f"response.{rate}"].isna()} for rate in study.further_rates}
    return {rate: unusable | reasons for rate, reasons in by_rate.items()} | further


def _recruit_exclusions(recruits: pd.DataFrame, study: CensusSettings, messages: Messages) -> dict[str, Mask]:
    """Return the reasons to leave a recruit out of the regression of recruits' size."""
    unsized, late = recruits["size"].isna(), recruits["after_a_gap"]
    if "recruit_size" in study.fits and (late & ~unsized).any() and (late | unsized).all():
        messages.warn(
            "Every measured recruit follows a year without a census, so some may be several years old. Their sizes "
            "are used for want of others, which may make recruits too large, and λ too high.",
            "Set given.recruit_size, or name columns.age.",
        )
        return {"no usable size": unsized}
    return {"no usable size": unsized, "first seen after a year without a census": late}


def _count_rows(
    rate: str, rows: pd.DataFrame, reasons: dict[str, Mask], row_counts: list[RowCount], messages: Messages
) -> Mask:
    """Count the rows that a rate leaves out for each reason, and mark those that it uses."""
    used = pd.Series(True, rows.index)
    for reason, where in reasons.items():
        if (left_out := used & where).any():
            lines = messages.lines(rows["place"][left_out], 5)
            row_counts.append(RowCount(rate, f"left out: {reason}", int(left_out.sum()), lines))
        used &= ~where
    row_counts.append(RowCount(rate, "used", int(used.sum()), ""))
    return used


def _recruit_years(ledger: Ledger) -> pd.DataFrame:
    """Return the table `Census.years`."""
    counted = ledger.visits.recruits_counted  # [plot, year]
    recruits, plants = (ledger.count(ledger.entries[name]) * counted for name in ("recruit", "counted"))
    usual_recruits = recruits.sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
    coverage = usual_recruits @ counted / usual_recruits.sum() if usual_recruits.any() else 1.0
    years = {"year": ledger.visits.calendar.years - 1, "coverage": coverage, "plants_next": plants.sum(axis=0)}
    return pd.DataFrame(years)[counted.any(axis=0)].reset_index(drop=True)
