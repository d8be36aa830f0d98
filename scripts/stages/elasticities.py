"""Perturb kernel values and the growth function."""

from stochipm.dynamics.stationary import Stationary
from stochipm.perturbation.kernel import KernelPerturbations
from stochipm.perturbation.mean_kernel import MeanKernel
from stochipm.perturbation.measures import flatten, perturb
from stochipm.pipeline.inputs import load_system, size_axis
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resident = Stationary(load_system(job))
    perturbations = KernelPerturbations(resident)
    result = perturb(resident, perturbations)
    for part, elasticity in MeanKernel.of(resident).elasticity().items():
        result[part]["mean_kernel_elasticity"] = elasticity
    if resident.system.size_only:
        result["correlation"] = perturbations.correlations(result["kernel"]["mean_kernel_elasticity"])
    job.write(flatten(result) | size_axis(resident.system))
