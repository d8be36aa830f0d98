"""Which coefficients vary by year."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import year_test_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    write_table(job.output, year_test_rows(job.read("fit")), job.params.caption)
