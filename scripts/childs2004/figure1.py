"""Observed and predicted sizes at each age."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs_figures import sizes_by_age


@script
def main(job: Job) -> None:
    sizes_by_age(job.read("resident"), job.read("fit")["histograms"]["ages"]).save(job.output)
