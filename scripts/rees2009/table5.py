"""Sensitivities to the coefficients."""

from symbols import with_symbols

from stochipm.pipeline.job import Job, script
from stochipm.report.rows import parameter_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    rows = parameter_rows(job.read("sensitivities"), ["sensitivity", "sensitivity_variance"])
    write_table(job.output, with_symbols(rows), job.params.caption)
