"""Which rows each regression uses, and why it leaves out the others."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from stochipm.census.layouts import read_records
from stochipm.census.read import name_lines
from stochipm.census.records import Records
from stochipm.census.study import CensusStudy
from stochipm.model.terms import AGE_TERMS

OUTLYING = 2.5  # times the range of the middle 90% of sizes, from its centre
RESPONSE = {"survival": "survived", "flowering": "flowered", "growth": "size_next", "seeds": "seeds"}


@dataclass(frozen=True)
class Census:
    """Checked data, with sizes on the model's scale. `use_<rate>` marks the transitions that a rate uses."""

    transitions: pd.DataFrame
    recruits: pd.DataFrame  # year, size (NaN if unusable)
    recruit_years: list[int]

    def rows(self, rate: str) -> pd.DataFrame:
        """What `fit_rate` needs."""
        if rate == "recruit_size":
            return self.recruits.dropna().assign(response=lambda rows: rows["size"])
        used = self.transitions[self.transitions[f"use_{rate}"]]
        return used[["year", "age", "size"]].assign(response=used[RESPONSE[rate]])

    def to_dict(self) -> dict[str, Any]:
        tables = {"transitions": self.transitions, "recruits": self.recruits}
        columns = {f"{name}.{column}": table[column].to_numpy() for name, table in tables.items() for column in table}
        return columns | {"recruit_years": np.array(self.recruit_years, int)}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        transitions, recruits = (
            pd.DataFrame(
                {key.removeprefix(prefix): values for key, values in content.items() if key.startswith(prefix)}
            )
            for prefix in ("transitions.", "recruits.")
        )
        return cls(transitions, recruits, content["recruit_years"].tolist())


def _contradictions(rows: pd.DataFrame, study: CensusStudy, records: Records) -> "pd.Series[bool]":
    flowered, survived, measured = rows["flowered"] == 1, rows["survived"], rows["size_next"].notna()
    before = study.mortality == "before_flowering"
    cases = {
        "a dead plant that has a next size": (survived == 0) & (rows["size_next"] > 0),
        "seeds from a plant that did not flower": (rows["flowered"] == 0) & (rows["seeds"] > 0),
    }
    if study.life_cycle == "monocarpic":
        # Where death comes first, `survived` may mean survived to flower; a next size cannot.
        outlived = measured & (survived != 0) if before and study.columns.layout == "transitions" else survived == 1
        cases["a plant that flowered and lived on, though life_cycle is monocarpic"] = flowered & outlived
    elif before:
        cases["a plant that flowered and died, though mortality is before_flowering"] = flowered & (survived == 0)
    for problem, where in cases.items():
        records.find(rows, where, problem, "left out of every regression")
    return pd.concat(cases, axis=1).any(axis=1)


def _exclusions(rows: pd.DataFrame, study: CensusStudy) -> dict[str, dict[str, "pd.Series[bool]"]]:
    """For each rate, its reasons to leave a row out. The first that applies is the one counted."""
    fatal, before = study.life_cycle == "monocarpic", study.mortality == "before_flowering"
    step = {"no census one year later": ~rows["one_step"]}
    fate = step | {"fate unknown": rows["survived"].isna()}
    known = {"flowering unknown": rows["flowered"].isna()}
    flowered = {"flowered, which is fatal": rows["flowered"] == 1}
    died = {"died": rows["survived"] == 0}
    return {
        "survival": (known | flowered if fatal and not before else {}) | fate,
        "flowering": (fate | died if before else {}) | known,
        "growth": step | (flowered if fatal else {}) | died | {"no usable next size": rows["size_next"].isna()},
        "seeds": known | {"did not flower": rows["flowered"] == 0, "no seed count": rows["seeds"].isna()},
    }


def check_census(study: CensusStudy) -> tuple[Census, dict[str, Any]]:
    """Read a census; return the data, and an account of every row."""
    records = read_records(study)
    rows, recruits = records.transitions.copy(), records.recruits.copy()
    contradictory = _contradictions(rows, study, records)
    if study.size_transform == "log":
        sizes = [(rows, "size"), (rows, "size_next"), (recruits, "size")]
        unusable = pd.concat([table.loc[table[column] <= 0, ["line"]] for table, column in sizes])
        records.find(
            unusable,
            np.ones(len(unusable), bool),
            "a size of zero or less, which has no log",
            "that size is taken as unknown",
        )
        for table, column in sizes:
            table[column] = np.log(table[column].where(table[column] > 0))
    for table, column in ((rows, "size"), (rows, "size_next"), (recruits, "size")):
        lower, upper = table[column].quantile([0.05, 0.95])
        outlying = (table[column] - (lower + upper) / 2).abs() > OUTLYING * (upper - lower)
        records.find(table, outlying & (upper > lower), "a size far from all the others", "kept; check it")
    if study.life_cycle == "monocarpic" and study.mortality == "before_flowering":
        # In a year whose other fates are not yet known, they would be the only plants, and all would survive.
        rows["one_step"] &= rows["year"].isin(rows["year"][rows["survived"].notna() & (rows["flowered"] != 1)])
        rows.loc[rows["flowered"] == 1, "survived"] = 1
        records.notes.append("Plants that flowered count as survivors: they lived to flower, and died of it.")
    ledger = []
    for rate, reasons in _exclusions(rows, study).items():
        reasons = {
            "contradicts itself or the life cycle": contradictory,
            "no usable size": rows["size"].isna(),
        } | reasons
        if set(study.terms_of(rate)) & set(AGE_TERMS):
            reasons["age unknown"] = rows["age"].isna()
        used = pd.Series(True, rows.index)
        for reason, where in reasons.items():
            ledger.append(_entry(rate, reason, rows["line"][used & where]))
            used &= ~where
        rows[f"use_{rate}"] = used
        ledger.append(_entry(rate, "used", rows["line"][used]))
    ledger.append(_entry("recruit_size", "no usable size", recruits["line"][recruits["size"].isna()]))
    ledger.append(_entry("recruit_size", "used", recruits["line"][recruits["size"].notna()]))
    columns = ["line", "year", "age", "size", *RESPONSE.values(), *(f"use_{rate}" for rate in RESPONSE)]
    return Census(
        rows[columns].reset_index(drop=True), recruits[["year", "size"]].reset_index(drop=True), records.recruit_years
    ), {
        "layout": study.columns.layout,
        "transitions": len(rows),
        "recruits": len(recruits),
        "years": np.unique(rows["year"]).tolist(),
        "ledger": [entry for entry in ledger if entry["rows"] or entry["outcome"] == "used"],
        "findings": [asdict(finding) for finding in records.findings],
        "notes": records.notes,
    }


def _entry(rate: str, reason: str, lines: "pd.Series[int]") -> dict[str, Any]:
    used = reason == "used"
    where = "" if used or lines.empty else name_lines(lines.tolist(), 5)
    return {"rate": rate, "outcome": "used" if used else f"left out: {reason}", "rows": len(lines), "where": where}
