"""The best spline invaders."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009_figures import spline_invaders_figure


@script
def main(job: Job) -> None:
    spline_invaders_figure(job.read_all()).save(job.output)
