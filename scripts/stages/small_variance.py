"""The small-variance approximation, with the same years shrunk towards their mean."""

from dataclasses import replace

from stochipm.dynamics.stationary import Stationary
from stochipm.kernels.system import System
from stochipm.perturbation.mean_kernel import MeanKernel, small_variance
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system, rows = load_system(job), []
    years, recruits = system.years, system.years.recruits.mean()
    for scale in (1, 0.5, 0.25, 0.125):
        shrunk = replace(years, effects=scale * years.effects, recruits=recruits + scale * (years.recruits - recruits))
        resident = Stationary(System(system.model, system.resolution, shrunk, cache=True))
        rows.append({"sd_scale": scale} | small_variance(resident, MeanKernel.of(resident)))
    job.write({"autocorrelation": system.model.environment.autocorrelation, "scales": rows})
