"""Elasticities to the coefficients."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import coefficient_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    rows = coefficient_rows(job.read("sensitivities"), ["elasticity", "elasticity_mean", "elasticity_sd"])
    write_table(job.output, rows, job.params.caption)
