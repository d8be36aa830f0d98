"""Exact results for the constant environment of a model's mean parameters."""

from stochipm.analysis.stage_files.residents import average_year_content
from stochipm.engine.stationary import Stationary
from stochipm.errors import ResultWarning
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resident = Stationary(load_system(job).average_year)
    if not resident.system.years.constant:
        note = " ".join(["The average year has no equilibrium to solve.", *map(str, resident.warnings)])
        job.warn(job.wildcards.model, [ResultWarning(note)])
        job.write({"lambda": None, "R0": None, "note": note})
        return
    job.write(average_year_content(resident))
