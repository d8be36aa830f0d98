"""What formulas add to a census's rows: their variables, and the responses of further rates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stochipm.census.columns.read import CensusRows
from stochipm.census.columns.variables import with_variables
from stochipm.census.formulas.predictors import is_unknown, values_of
from stochipm.census.ledger.entries import Ledger
from stochipm.census.ledger.row_filters import Mask
from stochipm.census.ledger.status import UNSEEN, Status
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.tables.messages import Messages


class FormulaColumns:
    """Adds the columns that a study's formulas need to the rows of its plants and of its recruits."""

    def __init__(self, ledger: Ledger, read: CensusRows, study: CensusSettings, messages: Messages) -> None:
        self._ledger, self._read, self._study, self._messages = ledger, read, study, messages

    def columns(self, rows: pd.DataFrame) -> list[str]:
        """The names of those that were added."""
        return [*(name for name in rows if name.startswith(("label.", "number.", "response."))), "id"]

    def _labelled(self, rows: pd.DataFrame, variables: pd.DataFrame) -> pd.DataFrame:
        plots = np.array(self._ledger.plants.plots, object)[rows["plot"]]
        return rows.join(variables).assign(id=rows["plant"], **{"label.plot": plots})

    def _dormant_next(self, rows: pd.DataFrame) -> pd.Series:
        """At a plot's last census it may be only the measured plants whose state is known, and none is then used."""
        entries, place = self._ledger.entries, [rows["plot"], rows["year"]]
        following = entries[["status", "has_row"]].groupby(entries["plant"]).shift(-1).loc[rows.index]
        dormant, survived = following["status"].isin(UNSEEN), rows["alive_next"] == 1
        is_last = rows["year"] == rows["year"].where(survived).groupby(rows["plot"]).transform("max")
        scored = dormant | (following["has_row"].eq(True) & bool(self._study.columns.dormant))
        is_known = (dormant | (following["status"] == Status.MEASURED)) & (
            ~is_last | scored.groupby(place).transform("any")
        )
        return dormant.astype(float).where(survived & is_known)

    def covariates(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those of the census's own plots, each with the `weight` of its plants."""
        table, keys = self._read.covariates.table, [f"label.{key}" for key in self._read.covariates.keys]
        if table.empty:
            return table
        if not table["year"].isin(rows["year"]).any():
            raise InputError(
                f"{self._study.covariates}: its years, {table['year'].min()} to {table['year'].max()}, are none of the "
                f"census's, {rows['year'].min()} to {rows['year'].max()}. Write them alike."
            )
        return table.merge(rows.groupby(keys).size().rename("weight").reset_index()) if keys else table.assign(weight=1)

    def of_plants(self, rows: pd.DataFrame) -> pd.DataFrame:
        found = with_variables(rows, self._read.variables, self._read.covariates, rows["year"])
        for name in (name for name in self._read.variables if name.startswith("number.")):
            found[name] = found[name].where(
                rows["has_row"]
            )  # without a row of this year, it would be an earlier year's
        rows = self._labelled(rows, found)
        if self._study.further_rates:
            rows["dormant_next"] = self._dormant_next(rows)
            rows["waking_size"] = rows["size_next"].where(rows["status"].isin(UNSEEN))
        for rate in self._study.further_rates:
            response = self._study.fits[rate].formula.response
            assert response
            values = values_of(rows, response.tree)
            self._messages.flag(
                rows,
                pd.Series(np.isinf(values), rows.index),
                f"the response of {rate} is infinite, as for the log of 0",
                "taken as blank",
            )
            rows[f"response.{rate}"] = np.where(np.isfinite(values), values, np.nan)
        return rows

    def of_recruits(self, recruits: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
        """A variable that is one number a year is taken from the year before, as their parents met it."""
        found = with_variables(recruits, self._read.variables, self._read.covariates, recruits["year"] - 1)
        for column in (name for name in self._read.variables if name.startswith("number.")):
            yearly = plants.groupby("year")[column]
            if yearly.nunique().max() == 1:
                found[column] = (recruits["year"] - 1).map(yearly.first())
        return self._labelled(recruits, found)

    def lacking(self, rate: str, rows: pd.DataFrame, meanings: Mapping[str, str]) -> dict[str, Mask]:
        """Reasons to leave rows out of a rate."""
        names = self._study.names_of(rate)
        if rate in self._study.further_rates:
            names = self._study.fits[rate].formula.predictors
        return {f"{name} unknown": is_unknown(rows, name) for name in names if meanings.get(name) != "year"}
