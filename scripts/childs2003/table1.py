"""The census against the model."""

from stochipm.pipeline.job import Job, script
from stochipm.report.rows import census_against_model
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    write_table(
        job.output, census_against_model(job.read("fit")["field"], job.read("resident")["summary"]), job.params.caption
    )
