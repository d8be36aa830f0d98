"""The page of the target `dormancy`, which is workflow/report/dormancy.html."""

from stochipm.pipeline.job import Job, script
from stochipm.report.html import write_page


@script
def main(job: Job) -> None:
    title = "Seed dormancy and delayed flowering"
    write_page(job.output[0], job.shipped("template"), title, files=job.input, warnings=job.all_warnings())
