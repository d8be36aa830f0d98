"""Elasticities to the vital-rate functions."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009_figures import vital_rates_figure


@script
def main(job: Job) -> None:
    vital_rates_figure(job.read("sensitivities"), ("elasticity", "elasticity_mean", "elasticity_sd")).save(job.output)
