"""A model for each level of a column, compared with the first level's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochipm.analysis.demography import demography
from stochipm.analysis.headlines import of_model
from stochipm.analysis.resident_checks import warnings_about
from stochipm.analysis.uncertainty import attempt, ess_quantities
from stochipm.census.census import Census
from stochipm.census.read import read_census
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.model.ranges import Size
from stochipm.montecarlo import Array
from stochipm.study.assemble import assemble
from stochipm.study.bootstrap import FEWEST_REPLICATES, Simulation, interval, sampled_years
from stochipm.study.coefficients import coefficient_rows
from stochipm.study.fits import dropped_columns, fit_rates, size_range
from stochipm.study.plant import last_age
from stochipm.study.settings import StudySettings

SHOWN = ("lambda_s", "lambda", "R0", "generation_time", "life_expectancy", "ess_threshold", "ess_size_at_flowering")


@dataclass(frozen=True)
class Level:
    name: str
    census: Census
    system: System
    values: dict[str, float]
    replicates: Array  # of λs
    coefficients: list[dict[str, Any]]
    notes: list[ResultWarning]


def level_warning(cause: str, advice: str = "") -> ResultWarning:
    """It is about by.csv, and touches none of the whole study's results."""
    return ResultWarning(cause, advice, quantities=())


def study_of_level(study: StudySettings, whole: Census, level: str) -> StudySettings:
    """On the sizes and ages of the `whole` census, so that the levels' models differ only in their numbers."""
    size = Size(**size_range(whole, study))
    limits = tuple(size.measured(np.array(size.limits)).tolist())
    uses_age = study.uses_age
    max_age = last_age(whole, study, uses_age)
    return study.model_copy(
        update={"where": study.where | {str(study.by): level}, "size_limits": limits, "max_age": max_age}
    )


def fit_level(
    name: str,
    whole: Census,
    study: StudySettings,
    simulation: Simulation,
    search: Mapping[str, Any] | None,
    replicates: int,
    years: int,
) -> Level:
    """`whole` and `study` are of all the levels. Its bootstrap has so many `replicates`, each of so many `years`."""
    study = study_of_level(study, whole, name)
    census = replace(read_census(study).census, scalings=whole.scalings)
    found = assemble(name, census, study.without_microsites(), fit_rates(census, study), simulation.resolution)
    notes = [
        level_warning(f"In '{name}', {warning.cause}", warning.advice)
        for fit in found.fits.values()
        for warning in dropped_columns(fit)
    ]
    resident = Stationary(simulation.drawn(found.model))
    life = demography(resident, simulation.seed)
    # The mesh and the size range are those of the whole study, which has checked them.
    doubts = [*warnings_about(resident, of_model(simulation.seed), checks=()), *life.notes]
    notes += [level_warning(f"In '{name}': {doubt.cause}", doubt.advice) for doubt in doubts]
    values = {key: estimate.value for key, estimate in life.summary.items()}
    values["lambda_s"] = float(np.exp(resident.log_lambda))
    if search:
        ess = attempt(lambda _: ess_quantities(simulation.system(name, census, study, cache=True), search), 0)
        values |= ess["values"]
        if not ess["values"]:
            notes.append(level_warning(f"The ESS search for '{name}' ended '{ess['status']}'."))

    def replicate(index: int) -> tuple[str, dict[str, float]]:
        sample, own = replace(simulation, years=years).replicate(census, index)
        return "fitted", {"lambda_s": own.growth_rate(sample, study)}

    rates = np.array([attempt(replicate, index)["values"].get("lambda_s", np.nan) for index in range(replicates)])
    if failed := np.isnan(rates).sum():
        notes.append(
            level_warning(f"{failed} of the {replicates} bootstrap replicates of '{name}' could not be fitted.")
        )
    return Level(name, census, resident.system, values, rates, coefficient_rows(found), notes)


def _with_limits(row: dict[str, Any], replicates: Array, years: int | None) -> dict[str, Any]:
    replicates = replicates[np.isfinite(replicates)]
    if len(replicates) < FEWEST_REPLICATES:
        return row
    return row | dict(zip(("lower", "upper"), interval(row["quantity"], row["value"], replicates, years), strict=True))


def rows_of(level: Level, reference: Level) -> list[dict[str, Any]]:
    """Levels with the same years draw the same ones in each replicate, so what the years share cancels."""
    rows = [
        {"level": level.name, "quantity": name, "value": level.values[name]} for name in SHOWN if name in level.values
    ]
    rows[0] = _with_limits(rows[0], level.replicates, sampled_years(level.census))
    if level is reference:
        return rows
    difference = level.values["lambda_s"] - reference.values["lambda_s"]
    years = min(filter(None, map(sampled_years, (level.census, reference.census))), default=None)
    row = {"level": level.name, "quantity": "lambda_s_difference", "value": difference}
    return [*rows, _with_limits(row, level.replicates - reference.replicates, years)]
