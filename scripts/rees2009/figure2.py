"""Sensitivity to the variance against that to the mean."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009_figures import variance_against_mean_figure


@script
def main(job: Job) -> None:
    variance_against_mean_figure(job.read("sensitivities")).save(job.output)
