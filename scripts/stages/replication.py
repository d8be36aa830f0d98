"""Join the papers' comparisons."""

from stochipm.pipeline.job import Job, script
from stochipm.report.tables import read_csv, write_csv


@script
def main(job: Job) -> None:
    write_csv(job.output[0], [row for path in job.input.papers for row in read_csv(path)])
