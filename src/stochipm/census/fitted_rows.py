"""From the ledger to the rows that each regression uses, with the reason for each that it leaves out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stochipm.census.census import RESPONSE, Census
from stochipm.census.checks.blank_terms import FLOWERED_FATALLY, warn_of_blank_terms
from stochipm.census.columns.read import CensusRows
from stochipm.census.formulas.predictors import meanings_of
from stochipm.census.formulas.scalings import scalings_table
from stochipm.census.formulas.variables import FormulaColumns
from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.head_counts import head_counts
from stochipm.census.ledger.status import UNSEEN, Status
from stochipm.census.settings import CensusSettings
from stochipm.census.summary import RowCount
from stochipm.model.scale import to_model_scale
from stochipm.model.terms import AGE_TERMS
from stochipm.montecarlo import Array
from stochipm.tables.messages import Messages

# Of flowering plants. A few monocarps that live on are no reason to model the species as one that does.
MANY_MISFITS = {"monocarpic": 0.5, "iteroparous": 0.05}
OUTLYING = 2.5  # times the range of the middle 90% of sizes, from its centre


@dataclass(frozen=True)
class Contradictions:
    """The rows that contradict themselves or the life cycle, by what that puts in doubt."""

    of_reproduction: "pd.Series[bool]"
    of_everything: "pd.Series[bool]"

    def touching(self, rate: str, study: CensusSettings, meanings: dict[str, str]) -> "pd.Series[bool]":
        """The rows that a rate cannot use. Each rate of a monocarp depends on who flowered."""
        needs = {RESPONSE.get(rate), *(meanings.get(name, name) for name in study.names_of(rate))}
        reproduction = {"flowered", "seeds", study.columns.flowered, study.columns.seeds} - {None}
        if needs & reproduction or (study.life_cycle == "monocarpic" and rate in RESPONSE):
            return self.of_everything | self.of_reproduction
        return self.of_everything


def census_of(
    ledger: Ledger, read: CensusRows, study: CensusSettings, messages: Messages
) -> tuple[Census, list[RowCount]]:
    entries = ledger.entries.assign(
        offspring_counted=ledger.seeds_count, recruit_counted=ledger.recruits_counted, after_a_gap=ledger.after_a_gap
    )
    entries["head_counted"], plants_next = head_counts(ledger)
    if study.layout == "transitions":  # in the file's order
        entries = entries.sort_values("place", kind="stable")
    rows, recruits = entries[entries["tracked"]], entries[entries["recruit"]].copy()
    contradictory = _contradictions(rows, study, messages)
    rows = _without_remains(rows, messages).assign(alive_next=rows["survived"])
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
    exclusions = _exclusions(rows, study)
    for rate, reasons in exclusions.items():
        unsound = {"contradicts itself or the life cycle": contradictory.touching(rate, study, meanings)}
        reasons = unsound | reasons | added.lacking(rate, rows, meanings)
        rows[f"use_{rate}"] = _count_rows(rate, rows, reasons, row_counts, messages)
        warn_of_blank_terms(rate, rows, reasons, read.covariates.names, study, messages)
    reasons = _recruit_exclusions(recruits, study, messages) | added.lacking("recruit_size", recruits, meanings)
    measured = _count_rows("recruit_size", recruits, reasons, row_counts, messages)
    warn_of_blank_terms("recruit_size", recruits, reasons, read.covariates.names, study, messages)
    columns = ["line", "year", "age", "size", *RESPONSE.values(), *(f"use_{rate}" for rate in exclusions)]
    new = {"year": recruits["year"] - 1, "size": recruits["size"], "counted": recruits["recruit_counted"]}
    new |= {"use_recruit_size": measured} | {name: recruits[name] for name in added.columns(recruits)}
    rows = rows.assign(line=rows["place"], active=~rows["status"].isin(UNSEEN), missed=rows["status"] == Status.MISSED)
    columns += ["offspring_counted", "alive_next", "active", "missed", "head_counted", *added.columns(rows)]
    years, counted = ledger.visits.calendar.years, ledger.visits.recruits_counted
    census = Census(
        transitions=rows[columns].reset_index(drop=True),
        recruits=pd.DataFrame(new).reset_index(drop=True),
        years=pd.DataFrame(
            {
                "year": years - 1,
                "coverage": _coverage(ledger),
                "plants_next": (ledger.count(ledger.entries["counted"]) * counted).sum(axis=0),
            }
        )[counted.any(axis=0)].reset_index(drop=True),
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


def _outlying(values: pd.Series) -> "pd.Series[bool]":
    lower, upper = values.quantile([0.05, 0.95])
    return ((values - (lower + upper) / 2).abs() > OUTLYING * (upper - lower)) & (upper > lower)


def _contradictions(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> Contradictions:
    flowered, survived = rows["flowered"] == 1, rows["survived"]
    stray_seeds = (rows["flowered"] == 0) & (rows["seeds"] > 0)
    action = "left out of the regressions that need its flowering or seeds"
    messages.flag(rows, stray_seeds, "seeds from a plant that did not flower", action)
    if study.life_cycle == "monocarpic":
        misfit = flowered & (survived == 1)
        problem = "a plant that flowered and lived on, though life_cycle is monocarpic"
        messages.flag(rows, misfit, problem, "left out of every regression")
        effect, remedy = "Leaving them out biases the fit.", "If they do live on, set life_cycle: iteroparous."
        if study.mortality == "after_flowering":
            remedy += " If survived means that they lived to flower, set mortality: before_flowering."
    else:
        misfit = flowered & (survived == 0) & (study.mortality == "before_flowering")
        problem = "a plant that flowered and died, though mortality is before_flowering"
        messages.flag(rows, misfit, problem, "counted as a death, and left out of the regression of flowering")
        effect = "The model lets only survivors flower, so it misplaces their seeds."
        remedy = "If flowering is scored at the same census as size, set mortality: after_flowering."
    if misfit.sum() >= max(5, MANY_MISFITS[study.life_cycle] * flowered.sum()):
        messages.warn(
            f"{misfit.sum():,} of the {flowered.sum():,} plants that flowered have a fate that the life cycle does not "
            f"allow. {effect}",
            remedy,
        )
    lived_on = misfit & (study.life_cycle == "monocarpic")
    return Contradictions(of_reproduction=stray_seeds, of_everything=lived_on)


def _without_remains(rows: pd.DataFrame, messages: Messages) -> pd.DataFrame:
    remains = (rows["survived"] == 0) & (rows["size_next"] > 0)
    messages.flag(rows, remains, "a dead plant that has a next size", "counted as a death, and that size is not used")
    return rows.assign(size_next=rows["size_next"].mask(remains))


def _fates_of_monocarps(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> pd.DataFrame:
    """Where no other fate is known, those that flowered would be the only plants, so theirs is not used either."""
    flowered, place = rows["flowered"] == 1, [rows["plot"], rows["year"]]
    others = (~flowered).groupby(place).transform("any")
    alone = flowered & others & ~(rows["survived"].notna() & ~flowered).groupby(place).transform("any")
    rows = rows.assign(alive_next=rows["alive_next"].mask(alone), followed=rows["followed"] & ~alone)
    if study.mortality == "after_flowering":
        return rows
    messages.note("Plants that flowered count as survivors: they lived to flower, and died of it.")
    return rows.assign(survived=rows["survived"].mask(flowered, 1))


def _exclusions(rows: pd.DataFrame, study: CensusSettings) -> dict[str, dict[str, "pd.Series[bool]"]]:
    """For each rate, its reasons to leave a row out. The first that applies is the one counted."""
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
    own = {
        "survival": (known | flowered if fatal and not before else {}) | fate,
        "flowering": (fate | died if before else {}) | known,
        "growth": step | (flowered if fatal else {}) | died | {"no usable next size": rows["size_next"].isna()},
        "seeds": known | {"did not flower": rows["flowered"] == 0, "no seed count": rows["seeds"].isna()},
    }
    for rate, reasons in own.items():
        if set(study.names_of(rate)) & set(AGE_TERMS):
            reasons["age unknown"] = rows["age"].isna()
    found = {rate: unusable | reasons for rate, reasons in own.items()}
    for rate in study.further_rates:
        found[rate] = {"no response": rows[f"response.{rate}"].isna()}
    return found


def _recruit_exclusions(
    recruits: pd.DataFrame, study: CensusSettings, messages: Messages
) -> dict[str, "pd.Series[bool]"]:
    """The reasons to leave a recruit out of the regression of recruits' size."""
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
    rate: str, rows: pd.DataFrame, reasons: dict[str, "pd.Series[bool]"], row_counts: list[RowCount], messages: Messages
) -> "pd.Series[bool]":
    """Add a rate's tallies to the list, and return the rows that it uses."""
    used = pd.Series(True, rows.index)
    for reason, where in reasons.items():
        if (left_out := used & where).any():
            row_counts.append(
                RowCount(rate, f"left out: {reason}", int(left_out.sum()), messages.lines(rows["place"][left_out], 5))
            )
        used &= ~where
    row_counts.append(RowCount(rate, "used", int(used.sum()), ""))
    return used


def _coverage(ledger: Ledger) -> Array:
    """By year: the share of the whole study's recruits that the plots counted that year usually have."""
    counted = ledger.visits.recruits_counted
    usual = (ledger.count(ledger.entries["recruit"]) * counted).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
    if not usual.any():
        return np.ones(counted.shape[1])
    return usual @ counted / usual.sum()
