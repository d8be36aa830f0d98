"""The resident population."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.ellner2007 import resident_figure


@script
def main(job: Job) -> None:
    resident_figure(job.read("resident"), job.read("fine")).save(job.output)
