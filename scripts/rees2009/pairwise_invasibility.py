"""Pairwise and mutual invasibility over the intercept."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.landscapes import invasibility_figure


@script
def main(job: Job) -> None:
    invasibility_figure(job.read("grid")).save(job.output)
