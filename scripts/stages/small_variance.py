"""The small-variance approximation, with the same years shrunk towards their mean."""

from stochipm.analysis.perturbation.mean_kernel import mean_kernel, small_variance
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system, rows = load_system(job, cache=True), []
    for scale in (1, 0.5, 0.25, 0.125):
        resident = Stationary(system.during(system.years.shrunk(scale)))
        rows.append({"sd_scale": scale} | small_variance(resident, mean_kernel(resident)).to_dict())
    job.write({"autocorrelation": system.model.environment.autocorrelation, "scales": rows})
