"""Perturb parameters, and named rates as functions."""

from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resident = Stationary(load_system(job))
    found = to_parameters_and_rates(resident)
    job.warn(job.wildcards.model, found.warnings)
    job.write(found.to_dict() | resident.system.mesh.axes())
