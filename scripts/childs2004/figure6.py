"""Elasticities by age and size, in the average year and in the varying environment."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs_figures import elasticities_by_age


@script
def main(job: Job) -> None:
    results = {"Constant": job.read("constant"), "Stochastic": job.read("stochastic")}
    elasticities_by_age(results, (0, 6)).save(job.output)
