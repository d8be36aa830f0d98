"""Fit a model to each level of the column `by`, and compare them with the first."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stochipm.analyses.demography import demography
from stochipm.analyses.uncertainty import attempt, ess_quantities
from stochipm.census.data import Census
from stochipm.census.examine import examine
from stochipm.census.study import CensusStudy
from stochipm.dynamics.stationary import Stationary
from stochipm.errors import InputError, Undefined
from stochipm.figures.groups import groups_figure
from stochipm.fit.study import fit_rates
from stochipm.kernels.system import System
from stochipm.pipeline.inputs import load_resolution
from stochipm.pipeline.job import Job, log, script
from stochipm.report.tables import write_csv
from stochipm.studies.assemble import assemble
from stochipm.studies.bootstrap import FEWEST_REPLICATES, Simulation, interval, sampled_years
from stochipm.studies.coefficients import COLUMNS, coefficient_rows
from stochipm.studies.groups import contributions, study_of_level
from stochipm.studies.variables import safe_name

SHOWN = ("lambda_s", "lambda", "R0", "generation_time", "life_expectancy", "ess_threshold", "ess_size_at_flowering")


@dataclass(frozen=True)
class Level:
    name: str
    census: Census
    system: System
    values: dict[str, float]
    replicates: np.ndarray  # of λs
    coefficients: list[dict[str, Any]]
    notes: list[str]


def fit_level(job: Job, name: str, study: CensusStudy) -> Level:
    params, census = job.params, examine(study).census
    simulation = Simulation(load_resolution(job), params.years, params.burn_in, params.seed)
    found = assemble(
        f"{job.wildcards.study}: {name}",
        census,
        study.without_microsites(),
        fit_rates(census, study),
        simulation.resolution,
    )
    system = System.drawn(found.model, simulation.resolution, params.years, params.burn_in, params.seed)
    resident = Stationary(system)
    values = {key: estimate.value for key, estimate in demography(resident, params.seed).summary.items()}
    values["lambda_s"] = float(np.exp(resident.log_lambda))
    notes = []
    if params.search:
        search = attempt(lambda _: ess_quantities(simulation.system(name, census, study, True), params.search), 0)
        values |= search["values"]
        if not search["values"]:
            notes.append(f"The ESS search for '{name}' ended '{search['status']}'.")
    shorter = Simulation(simulation.resolution, params.bootstrap["years"], params.burn_in, params.seed)

    def replicate(index: int) -> tuple[str, dict[str, float]]:
        sample, own = shorter.replicate(census, index)
        return "fitted", {"lambda_s": own.growth_rate(sample, study)}

    replicates = [
        attempt(replicate, index)["values"].get("lambda_s", np.nan) for index in range(params.bootstrap["replicates"])
    ]
    if failed := np.isnan(replicates).sum():
        notes.append(f"{failed} of the {len(replicates)} bootstrap replicates of '{name}' could not be fitted.")
    return Level(name, census, system, values, np.array(replicates), coefficient_rows(found), notes)


def with_limits(row: dict[str, Any], replicates: np.ndarray, years: int | None) -> dict[str, Any]:
    replicates = replicates[np.isfinite(replicates)]
    if len(replicates) < FEWEST_REPLICATES:
        return row
    return row | dict(zip(("lower", "upper"), interval(row["quantity"], row["value"], replicates, years), strict=True))


def rows_of(level: Level, reference: Level) -> list[dict[str, Any]]:
    """Levels with the same years draw the same ones in each replicate, so what the years share cancels."""
    rows = [
        {"level": level.name, "quantity": name, "value": level.values[name]} for name in SHOWN if name in level.values
    ]
    rows[0] = with_limits(rows[0], level.replicates, sampled_years(level.census))
    if level is reference:
        return rows
    difference = level.values["lambda_s"] - reference.values["lambda_s"]
    years = min(filter(None, map(sampled_years, (level.census, reference.census))), default=None)
    row = {"level": level.name, "quantity": "lambda_s_difference", "value": difference}
    return [*rows, with_limits(row, level.replicates - reference.replicates, years)]


@script
def main(job: Job) -> None:
    whole, study = Census.from_dict(job.read("census")), CensusStudy(**job.params.study)
    levels, notes, shares = [], [], []
    for name in job.read("checks")["levels"]:
        log.info("fitting %s", name)
        try:
            levels.append(fit_level(job, name, study_of_level(study, whole, name)))
        except InputError as error:
            notes.append(f"{study.by} '{name}' is left out, as no model could be fitted to it. {error}")
    if not levels:
        raise InputError(
            "\n".join([f"{job.wildcards.study}: by: no level has a model. Remove 'by', or simplify.", *notes])
        )
    notes += [note for level in levels for note in level.notes]
    for level in levels[1:]:
        try:
            found = contributions(levels[0].system, level.system, study.rates)
            shares += [
                {"level": level.name, "reference": levels[0].name, "rate": rate, "contribution": value}
                for rate, value in found.items()
            ]
        except Undefined as error:
            notes.append(f"The difference between '{level.name}' and '{levels[0].name}' is not split: {error}.")
    rows, files = [row for level in levels for row in rows_of(level, levels[0])], list[str]()
    Path(job.output.models).mkdir(parents=True, exist_ok=True)
    for level in levels:
        files.append(safe_name(level.name.lower(), files))
        level.system.model.save(Path(job.output.models) / f"{files[-1]}.yaml")
    write_csv(job.output.table, rows, ["level", "quantity", "value", "lower", "upper"])
    write_csv(job.output.contributions, shares, ["level", "reference", "rate", "contribution"])
    write_csv(
        job.output.coefficients,
        [{"level": level.name} | row for level in levels for row in level.coefficients],
        ["level", *COLUMNS],
    )
    groups_figure(str(study.by), rows, shares).save(job.output)
    job.warn(job.wildcards.study, notes)
    job.write({"reference": levels[0].name, "notes": notes}, "notes")
