"""Lay the results of analyses out as pandas tables. The docstrings of `Population` explain their columns."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.analysis.perturbation.measures import Measure
from stochipm.engine.mesh import Mesh
from stochipm.montecarlo import Estimate


def quantities_table(values: Mapping[str, Estimate]) -> pd.DataFrame:
    rows = {name: asdict(value) for name, value in values.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["value", "mc_se"]).rename_axis("quantity")


def states_table(mesh: Mesh) -> pd.DataFrame:
    """A row for each state of the mesh. Sizes are as measured, and a state that a stage lacks is NaN."""
    tables = []
    for stage, block in mesh.blocks.items():
        age, quality, size = np.meshgrid(block.age, block.quality, block.measured(), indexing="ij")
        table = pd.DataFrame({"stage": stage, "age": age.ravel(), "quality": quality.ravel(), "size": size.ravel()})
        tables.append(table[["stage", *block.stage.states]])
    return pd.concat(tables, ignore_index=True)


def forecast_table(forecast: Forecast) -> pd.DataFrame:
    table = pd.DataFrame(forecast.mean_numbers).add_prefix("mean.")
    starting_number = sum(numbers[0] for numbers in forecast.mean_numbers.values())
    # The quantiles are of log N(t) / N(0). They and the risk start in year 1, and are 0 in year 0.
    for name, log_ratios in zip(("lower", "median", "upper"), forecast.simulated_quantiles, strict=True):
        table[name] = starting_number * np.exp(np.append(0, log_ratios))
    table["risk"] = np.append(0, forecast.simulated_risk)
    table["risk_mc_se"] = np.append(0, forecast.simulated_risk_mc_se)
    return table.join(pd.DataFrame(forecast.mean_numbers_mc_se).add_prefix("mean_mc_se.")).rename_axis("year")


def elasticities_by_age(totals: Mapping[str, Measure], mesh: Mesh) -> pd.DataFrame:
    tables = {}
    for stage, block in mesh.blocks.items():
        survival = totals[mesh.named("survival_by_age", stage)].arrays("survival")
        fecundity = totals[mesh.named("fecundity_by_age", stage)].arrays("fecundity")
        tables[stage] = pd.DataFrame(survival | fecundity, index=None if "age" in block.stage.states else ["all"])
    if len(tables) == 1:
        return tables[mesh.only.name].rename_axis("age")
    return pd.concat(tables, names=["stage", "age"])
