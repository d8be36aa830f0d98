"""Elasticities by age and size, in the average year and in the varying environment."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.perturbations import elasticities_by_age


@script
def main(job: Job) -> None:
    elasticities_by_age({"Constant": job.read("constant"), "Stochastic": job.read("stochastic")}, (0, 6)).save(
        job.output
    )
