"""The small-variance approximation, with the same years shrunk towards their mean."""

from dataclasses import replace

from stochipm.analysis.perturbation.mean_kernel import mean_kernel, small_variance
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system, rows = load_system(job, cache=True), []
    years = system.years
    for scale in (1, 0.5, 0.25, 0.125):
        covariates = {name: own.mean() + scale * (own - own.mean()) for name, own in years.covariates.items()}
        resident = Stationary(system.during(replace(years, effects=scale * years.effects, covariates=covariates)))
        rows.append({"sd_scale": scale} | small_variance(resident, mean_kernel(resident)).to_dict())
    job.write({"autocorrelation": system.model.environment.autocorrelation, "scales": rows})
