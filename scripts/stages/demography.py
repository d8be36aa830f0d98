"""The numbers that sum up a model."""

from stochipm.dynamics.stationary import Stationary, without_density_dependence
from stochipm.perturbation.demography import demography
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    summary = demography(Stationary(without_density_dependence(system, job.seed or 0)))
    job.write({"limited_by_microsites": system.limited, "summary": summary})
