"""The mixed models, as published and as refitted."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.rees2009 import mixed_model_rows
from stochipm.report.tables import write_table
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    write_table(job.output, mixed_model_rows(job.read("fit"), read_yaml(job.shipped("published"))), job.params.caption)
