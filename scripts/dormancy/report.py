"""The page of the target `dormancy`, which is workflow/report/dormancy.html."""

from stochipm.files import write_text
from stochipm.pipeline.job import Job, script
from stochipm.report.html import render


@script
def main(job: Job) -> None:
    title = "Seed dormancy and delayed flowering"
    page = render(
        job.shipped("template"), title, job.shipped("stylesheet"), files=job.input, warnings=job.all_warnings()
    )
    write_text(job.output[0], page)
