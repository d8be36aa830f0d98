"""Pairwise and mutual invasibility over the intercept."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.landscapes import invasibility


@script
def main(job: Job) -> None:
    invasibility(job.read("grid"), job.output)
