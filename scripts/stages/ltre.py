"""Share out the variance in λ."""

from stochipm.dynamics.stationary import Stationary, without_density_dependence
from stochipm.perturbation.ltre import ltre
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = without_density_dependence(load_system(job), job.seed or 0)
    job.write({"establishment": system.model.establishment.probability} | ltre(Stationary(system)))
