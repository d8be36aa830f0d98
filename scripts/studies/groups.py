"""Fit a model to each level of the column `by`, and compare them with the first."""

from pathlib import Path

from stochipm.census.census import Census
from stochipm.errors import InputError, first_sentence
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log
from stochipm.report.figures.groups import groups_figure
from stochipm.report.tables import write_csv
from stochipm.study.bootstrap import Simulation
from stochipm.study.coefficients import COLUMNS
from stochipm.study.contributions import contributions
from stochipm.study.levels import fit_level, level_warning, rows_of
from stochipm.study.settings import StudySettings
from stochipm.study.variables import safe_name


@script
def main(job: Job) -> None:
    whole, study = Census.from_dict(job.read("census")), StudySettings(**job.params.study)
    levels, notes, shares, params = [], [], [], job.params
    simulation = Simulation.from_dict(params.simulation)
    for name in job.read("checks")["levels"]:
        log.info("fitting %s", name)
        try:
            levels.append(fit_level(name, whole, study, simulation, params.search, **params.bootstrap))
        except InputError as error:
            notes.append(level_warning(f"{study.by} '{name}' is left out, as no model could be fitted to it. {error}"))
    if not levels:
        raise InputError(
            "\n".join([f"{job.wildcards.study}: by: no level has a model. Remove 'by', or simplify.", *map(str, notes)])
        )
    notes += [note for level in levels for note in level.notes]
    for level in levels[1:]:
        try:
            found = contributions(levels[0].system, level.system, study.rates)
            shares += [
                {"level": level.name, "reference": levels[0].name, "rate": rate, "contribution": value}
                for rate, value in found.items()
            ]
        except InputError as error:
            cause = f"The difference between '{level.name}' and '{levels[0].name}' is not split"
            notes.append(level_warning(f"{cause}: {first_sentence(error)}."))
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
