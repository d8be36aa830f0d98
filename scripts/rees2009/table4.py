"""Correlations among the kernel elasticities."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import correlation_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    write_table(job.output, correlation_rows(job.read("elasticities")), job.params.caption)
