"""Forecast a population."""

from functools import partial

from stochipm.analysis.forecasts.forecast import forecast
from stochipm.analysis.stage_files.regulated import forecast_content, forecast_warnings
from stochipm.engine.stationary import Stationary
from stochipm.errors import errors_from
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.settings import ForecastSettings


@script
def main(job: Job) -> None:
    resident, seed = Stationary(load_system(job)), job.seed or 0
    as_asked = partial(forecast, **dict(ForecastSettings(**job.params.forecast)), seed=seed)
    with errors_from(f"{job.wildcards.model}: forecast"):
        content = forecast_content(resident, seed, as_asked, job.params.is_study)
    job.warn(job.wildcards.model, forecast_warnings(content))
    job.write(content)
