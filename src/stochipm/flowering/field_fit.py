"""The regressions of Childs et al. (2003, 2004) and Rees & Ellner (2009), and the summaries of their census."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stochipm.errors import InputError
from stochipm.fit.families import FAMILIES
from stochipm.fit.joint import fit_growth_and_recruits
from stochipm.fit.regression import Regression, compare
from stochipm.fit.regression_data import YEAR, RandomEffects, RegressionData, with_year_effects
from stochipm.fit.solve import fit_rate, solve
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


def childs_tests(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    growth = partial(fit_rate, "growth", tables["growth"])
    survival = partial(fit_rate, "survival", vegetative_survival(tables))
    flowering = partial(fit_rate, "flowering", tables["flowered"])
    both = ["size", "age"]
    return {
        "growth_size": compare(growth([]), growth(["size"]), growth(both)),
        "growth_age": compare(growth(["size"]), growth(both)),
        "growth_year": compare(growth(["size"]), growth(["size"], "fixed")),
        "survival_size": compare(survival([]), survival(["size"])),
        "survival_age": compare(survival([]), survival(["age"])),
        "survival_size_after_year": compare(survival([], "fixed"), survival(["size"], "fixed")),
        "survival_year": compare(survival(["size"]), survival(["size"], "fixed")),
        "flowering_size": compare(flowering([]), flowering(["size"])),
        "flowering_age": compare(flowering(["size"]), flowering(both)),
    }


def year_structure(data: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """Which coefficients vary by year: the tests behind Table 1 of Rees & Ellner (2009)."""
    tests = {}
    for rate, rows in data.items():
        fit = partial(fit_rate, rate, rows, [] if rate == "recruit_size" else ["size"], allow_separation=True)
        tests[rate] = {"intercept": compare(fit(), fit("fixed"))}
        if rate != "recruit_size":
            tests[rate]["size"] = compare(fit("fixed"), fit("fixed", year_slope=True))
    return tests


def growth_year_statistics(growth: pd.DataFrame, recruits: pd.DataFrame) -> dict[str, float]:
    """The evidence on which Rees & Ellner (2009) chose the random effects of growth."""
    size, year = growth["size"].to_numpy(), growth["year"].to_numpy()
    columns = {"intercept": np.ones(len(size)), "size": size - size.mean()}
    both = RegressionData(
        "growth",
        FAMILIES["normal"],
        growth["response"].to_numpy(),
        year,
        columns,
        random=[RandomEffects(YEAR, year, columns)],
    )
    intercept, slope = (solve(with_year_effects(both, "random", year_slope)) for year_slope in (False, True))
    correlated = solve(both)
    yearly = fit_rate("growth", growth, ["size"], "fixed", year_slope=True)
    lines = pd.DataFrame(yearly.by_year, index=yearly.years)
    centred = lines["intercept"] + size.mean() * lines["size"]
    return {
        "slope_lr": 2 * (slope.log_likelihood - intercept.log_likelihood),
        "covariance_lr": 2 * (correlated.log_likelihood - slope.log_likelihood),
        "correlation_raw": lines["intercept"].corr(lines["size"]),
        "correlation_centred": centred.corr(lines["size"]),
        "recruit_correlation": centred.corr(recruits.groupby("year")["response"].mean()),
    }


def mean_interval(values: pd.Series) -> list[float]:
    half = stdtrit(len(values) - 1, 0.975) * values.sem()
    return [values.mean(), values.mean() - half, values.mean() + half]


def histogram(sizes: pd.Series, limits: tuple[float, float]) -> dict[str, Any]:
    counts, edges = np.histogram(sizes, np.linspace(*limits, 19 if len(sizes) > 50 else 13))
    return {"counts": counts, "edges": edges}


def describe(plants: pd.DataFrame, flowering: pd.DataFrame, counts: list[int]) -> dict[str, Any]:
    """The census as the papers' tables and figures show it, and the model's facts that need no regression."""
    limits = 0.9 * plants["size"].min(), 1.1 * plants["size"].max()
    years = plants["year"].nunique()
    return {
        "size": {"lower": limits[0], "upper": limits[1], "name": "longest leaf", "unit": "mm"},
        "recruits": {"mean": [np.mean(counts)], "census": counts[:years], "following": counts[1 : years + 1]},
        "field": {
            "plants": mean_interval(plants.groupby("year").size()),
            "size": mean_interval(np.exp(plants["size"])),
            "age": mean_interval(plants["age"] - 1),
            "flowering_size": mean_interval(np.exp(flowering["size"])),
            "flowering_age": mean_interval(flowering["age"]),
        },
        "histograms": {
            "ages": [histogram(plants["size"][plants["age"] == age + 1], limits) for age in range(6)],
            "flowering": histogram(flowering["size"], limits),
        },
    }


def fit_field_census(tables: dict[str, pd.DataFrame], recruit_counts: list[int]) -> dict[str, Any]:
    """Return every regression, test and summary that the papers use. `recruit_counts` are by year, from the first."""
    growth, flowered = tables["growth"], tables["flowered"]
    flowering = flowered[flowered["response"] == 1]
    plants = pd.concat([vegetative_survival(tables), flowering], ignore_index=True)  # those that flower survived
    recruits = recruits_among(plants).assign(year=lambda rows: rows["year"] - 1).query("year > 0")
    joint_growth, joint_recruits, joint = fit_growth_and_recruits(
        growth[growth["year"].isin(recruits["year"])], recruits
    )
    regressions: dict[str, Regression] = childs_regressions(tables) | {
        "survival_mixed": fit_rate("survival", plants, ["size"], "random", year_slope=True),
        "flowering_mixed": fit_rate("flowering", flowered, ["size"], "random", points=25),
        "growth_mixed": fit_rate("growth", growth, ["size"], "random", year_slope=True),
        "growth_joint": joint_growth,
        "recruit_size_joint": joint_recruits,
    }
    if failed := [name for name, fit in regressions.items() if not fit.converged]:
        raise InputError(f"field_data: these fits did not converge: {', '.join(failed)}. Check the census files.")
    rows_by_rate = {"growth": growth, "recruit_size": recruits, "survival": plants, "flowering": flowered}
    return {
        "regressions": {name: fit.to_dict() for name, fit in regressions.items()},
        "joint": joint,
        "tests": childs_tests(tables),
        "year_tests": year_structure(rows_by_rate),
        "growth_years": growth_year_statistics(growth, recruits),
    } | describe(plants, flowering, recruit_counts)
