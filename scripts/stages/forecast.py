"""Forecast a density-independent population."""

from stochipm.dynamics.stationary import Stationary, without_density_dependence
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.theory.forecast import forecast


@script
def main(job: Job) -> None:
    system = without_density_dependence(load_system(job), job.seed or 0)
    result = forecast(Stationary(system), **job.params.forecast, seed=job.seed or 0)
    job.write({"establishment": system.model.establishment.probability} | result)
