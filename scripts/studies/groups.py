"""Fit a model to each level of the column `by`, and compare them with the first."""

from pathlib import Path

from stochipm.census.census import Census
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.groups import groups_figure
from stochipm.report.tables import write_csv
from stochipm.study.bootstrap import Simulation
from stochipm.study.coefficients import COLUMNS
from stochipm.study.levels import LevelFitter, compare_levels
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    census, study = Census.from_dict(job.read("census")), StudySettings(**job.params.study)
    simulation = Simulation.from_dict(job.params.simulation)
    fitter = LevelFitter(census, study, simulation, job.params.search, **job.params.bootstrap)
    found = compare_levels(job.read("checks")["levels"], fitter)
    job.warn(job.wildcards.study, found.warnings)
    Path(job.output.models).mkdir(parents=True, exist_ok=True)
    for name, model in found.models.items():
        model.save(Path(job.output.models) / f"{name}.yaml")
    write_csv(job.output.table, found.rows, ["level", "quantity", "value", "lower", "upper"])
    write_csv(job.output.contributions, found.contributions, ["level", "reference", "rate", "contribution"])
    write_csv(job.output.coefficients, found.coefficients, ["level", *COLUMNS])
    groups_figure(str(study.by), found.rows, found.contributions).save(job.output)
    job.write({"reference": found.reference, "audits": found.audits, "notes": found.warnings}, "notes")
