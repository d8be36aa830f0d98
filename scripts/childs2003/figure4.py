"""Elasticities by age and size."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs_figures import elasticities_by_age


@script
def main(job: Job) -> None:
    elasticities_by_age({"Constant": job.read("elasticities")}, (0, 2, 4, 6)).save(job.output)
