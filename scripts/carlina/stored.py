"""Start from the stored fit."""

from stochipm.files import write_text
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    write_text(job.output[0], job.shipped("fit").read_text(encoding="utf-8"))
