"""The small-variance approximation against simulation."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import small_variance_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    rows = small_variance_rows(job.read("independent")) + small_variance_rows(job.read("autocorrelated"))
    write_table(job.output, rows, job.params.caption)
