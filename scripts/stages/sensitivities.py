"""Perturb coefficients and vital-rate functions."""

from stochipm.dynamics.stationary import Stationary
from stochipm.perturbation.measures import flatten, perturb
from stochipm.perturbation.parameters import ParameterPerturbations
from stochipm.pipeline.inputs import load_system, size_axis
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resident = Stationary(load_system(job))
    job.write(flatten(perturb(resident, ParameterPerturbations(resident))) | size_axis(resident.system))
