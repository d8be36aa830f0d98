"""The theory's assumptions and conclusions, measured."""

from stochipm.dynamics.stationary import Stationary, without_density_dependence
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.theory.ergodicity import forgetting, power_positivity


@script
def main(job: Job) -> None:
    resident = Stationary(without_density_dependence(load_system(job), job.seed or 0))
    job.write({"power_positivity": power_positivity(resident)} | forgetting(resident))
