"""Perturb the values of the kernel, transition by transition."""

from stochipm.analysis.stage_files.perturbations import to_transitions
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resident = Stationary(load_system(job))
    job.write(to_transitions(resident).to_dict() | resident.system.mesh.axes())
