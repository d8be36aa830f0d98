"""Draw the forecast and the risk of quasi-extinction."""

from stochipm.analysis.stage_files.regulated import read_forecast
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.forecasts import forecast_figure
from stochipm.study.forecast_caveats import why_withheld


@script
def main(job: Job) -> None:
    forecast_figure(read_forecast(job.read("forecast")), why_withheld(job.read_if_any("rejections"))).save(job.output)
