"""Pairwise and mutual invasibility over the intercept."""

from stochipm.figures.landscapes import invasibility
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    invasibility(job.read("grid"), job.output)
