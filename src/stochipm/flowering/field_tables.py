"""The three tables of the census of Childs et al. (2003), and the rows that each regression takes from them."""

from collections.abc import Mapping

import pandas as pd

from stochipm.errors import InputError
from stochipm.fit.regression import Regression
from stochipm.fit.solve import fit_rate
from stochipm.tables.cells import Cells
from stochipm.tables.messages import Messages
from stochipm.tables.stack import read_stack

COLUMNS = {
    "growth": {"year": "yeart", "age": "age", "size": "lst", "response": "lst1"},
    "died": {"year": "yeart", "age": "age", "size": "z", "response": "die"},
    "flowered": {"year": "yeart", "age": "age", "size": "z", "response": "flow"},
}
# The growth table skips two years; Childs et al. (2004) let its last serve as the last year type.
GROWTH_YEAR_TYPE = {18: 16}


def read_tables(paths: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, columns in COLUMNS.items():
        messages = Messages([paths[name]])
        cells = Cells(read_stack(list(columns.values()), messages), messages)
        read = {role: cells.flags if column in ("die", "flow") else cells.numbers for role, column in columns.items()}
        table = tables[name] = pd.DataFrame({role: read[role](column) for role, column in columns.items()})
        if (empty := table.isna().any(axis=1).to_numpy()).any():
            raise InputError(f"{paths[name]}, line {cells.places[empty][0]}: a value is missing. Fill it in.")
    return tables


def vegetative_survival(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Childs et al. fit survival to the plants that did not flower."""
    return tables["died"].assign(response=1 - tables["died"]["response"])


def recruits_among(plants: pd.DataFrame) -> pd.DataFrame:
    young = plants[plants["age"] == 1]
    return young.assign(response=young["size"])


def childs_regressions(tables: Mapping[str, pd.DataFrame], allow_separation: bool = False) -> dict[str, Regression]:
    """The regressions behind the constant (2003) and the year-type (2004) models."""
    survival, growth = vegetative_survival(tables), tables["growth"]
    return {
        "growth": fit_rate("growth", growth, ["size"]),
        "survival": fit_rate("survival", survival),
        "flowering": fit_rate("flowering", tables["flowered"], ["size", "age"]),
        "recruit_size": fit_rate("recruit_size", recruits_among(survival)),
        "growth_by_year": fit_rate("growth", growth.replace({"year": GROWTH_YEAR_TYPE}), ["size"], "fixed"),
        "survival_by_year": fit_rate("survival", survival, ["size"], "fixed", allow_separation=allow_separation),
    }
