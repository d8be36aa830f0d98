"""Sizes at flowering."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs_figures import flowering_sizes


@script
def main(job: Job) -> None:
    flowering_sizes(job.read_all()).save(job.output)
