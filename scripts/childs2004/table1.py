"""The census against the model."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs import census_against_model
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    write_table(job.output, census_against_model(job.read("fit"), job.read("resident")), job.params.caption)
