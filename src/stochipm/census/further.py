"""What formulas add to a census's rows: their variables, and the responses of further rates."""

import numpy as np
import pandas as pd

from stochipm.census.account import Tally
from stochipm.census.columns import Rows
from stochipm.census.ledger import Ledger
from stochipm.census.predictors import is_unknown, values_of
from stochipm.census.remarks import Remarks
from stochipm.census.status import UNSEEN, Status
from stochipm.census.study import CensusStudy
from stochipm.census.variables import with_variables

MANY_LEFT_OUT = 0.05


class Further:
    """Without formulas, it adds nothing."""

    def __init__(self, ledger: Ledger, read: Rows, study: CensusStudy, remarks: Remarks) -> None:
        self._ledger, self._read, self._study, self._remarks = ledger, read, study, remarks

    def columns(self, rows: pd.DataFrame) -> list[str]:
        added = [name for name in rows if name.startswith(("label.", "number.", "response."))]
        return [*added, "plot", "id"] if self._study.formulas else []

    def of_plants(self, rows: pd.DataFrame) -> pd.DataFrame:
        if not self._study.formulas:
            return rows
        found = with_variables(rows, self._read.variables, self._read.covariates, rows["year"])
        own_numbers = [name for name in self._read.variables if name.startswith("number.")]
        found.loc[~rows["own"], own_numbers] = np.nan  # without a row of this year, they would be an earlier year's
        entries, unseen = self._ledger.entries, rows["status"].isin(UNSEEN)
        following = entries["status"].groupby(entries["plant"]).shift(-1)[rows.index]
        is_known = (rows["stayed"] == 1) & following.isin([*UNSEEN, Status.MEASURED])
        rows = rows.join(found).assign(
            id=rows["plant"],
            dormant_next=following.isin(UNSEEN).astype(float).where(is_known),
            waking_size=rows["size_next"].where(unseen),
        )
        for rate in self._study.further_rates:
            response = self._study.formula_of(rate).response
            assert response
            values = values_of(rows, response.tree)
            self._remarks.find(
                rows,
                pd.Series(np.isinf(values), rows.index),
                f"the response of {rate} is infinite, as for the log of 0",
                "taken as blank",
            )
            rows[f"response.{rate}"] = np.where(np.isfinite(values), values, np.nan)
        return rows

    def of_recruits(self, recruits: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
        """A variable that is one number a year is taken from the year before, as their parents met it."""
        if not self._study.formulas:
            return recruits
        found = with_variables(recruits, self._read.variables, self._read.covariates, recruits["year"] - 1)
        for column in (name for name in self._read.variables if name.startswith("number.")):
            yearly = plants.groupby("year")[column]
            if yearly.nunique().max() == 1:
                found[column] = (recruits["year"] - 1).map(yearly.first())
        return recruits.join(found).assign(id=recruits["plant"])

    def lacking(self, rate: str, rows: pd.DataFrame) -> dict[str, "pd.Series[bool]"]:
        """Reasons to leave rows out of a rate."""
        names = self._study.names_of(rate) if self._study.formulas else []
        if rate in self._study.further_rates:
            names = self._study.formula_of(rate).predictors
        return {f"{name} unknown": is_unknown(rows, name) for name in names}

    def warn_of_gaps(self, tallies: list[Tally]) -> None:
        used = {tally.rate: tally.rows for tally in tallies if tally.outcome == "used"}
        for tally in tallies:
            name = tally.outcome.removeprefix("left out: ").removesuffix(" unknown")
            if name in self._study.variables and tally.rows > MANY_LEFT_OUT * used[tally.rate]:
                where = self._study.covariates if name in self._read.covariates.names else "the census"
                self._remarks.warn(
                    f"{tally.rate}: {tally.rows:,} rows are left out, and {used[tally.rate]:,} used, as {where} has no "
                    f"{name} for them. Fill it in, or remove it from the formula."
                )
