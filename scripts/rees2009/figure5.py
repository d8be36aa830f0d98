"""Elasticities and sensitivity to the growth function."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009_figures import surfaces_figure


@script
def main(job: Job) -> None:
    measures = ("elasticity", "elasticity_mean", "elasticity_sd", "sensitivity")
    surfaces_figure(job.read("elasticities"), "growth", measures).save(job.output)
