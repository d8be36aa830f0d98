"""The paper's theorems at work."""

from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.pipeline.job import Job, script
from stochipm.report.papers.ellner2007 import theorems_figure


@script
def main(job: Job) -> None:
    theorems_figure(job.read("ergodicity"), Forecast.from_dict(job.read("forecast"))).save(job.output)
