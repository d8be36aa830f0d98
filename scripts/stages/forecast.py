"""Forecast a population."""

from stochipm.analyses.resident import for_forecasts
from stochipm.dynamics.stationary import Stationary
from stochipm.errors import InputError
from stochipm.flowering.plants import constant_establishment
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.settings import Forecast
from stochipm.theory.forecast import forecast


@script
def main(job: Job) -> None:
    resident = for_forecasts(Stationary(load_system(job)), job.seed or 0)
    try:
        found = forecast(resident, **dict(Forecast(**job.params.forecast)), seed=job.seed or 0)
    except InputError as error:
        raise InputError(f"{job.wildcards.model}: forecast: {error}") from None
    job.write(constant_establishment(resident.system.model) | found.to_dict())
