"""Forecast a population."""

from stochipm.analysis.forecasts.forecast import forecast
from stochipm.analysis.resident import for_forecasts
from stochipm.engine.stationary import Stationary
from stochipm.errors import InputError
from stochipm.flowering.plants import constant_establishment
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.settings import ForecastSettings


@script
def main(job: Job) -> None:
    resident, seed, settings = (
        Stationary(load_system(job)),
        job.seed or 0,
        dict(ForecastSettings(**job.params.forecast)),
    )
    free = for_forecasts(resident, seed)
    try:
        own = forecast(free, **settings, seed=seed)
        found = own.to_dict()
        if job.params.is_study and free is not resident:  # its report needs the risk of the population as it is
            found["regulated"] = forecast(resident, **settings, seed=seed)
    except InputError as error:
        raise InputError(f"{job.wildcards.model}: forecast: {error}") from None
    job.warn(job.wildcards.model, own.warnings)
    job.write(constant_establishment(free.system.model) | found)
