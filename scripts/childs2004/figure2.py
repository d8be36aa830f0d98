"""Selection, year by year."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs_figures import selection_by_year_figure


@script
def main(job: Job) -> None:
    selection_by_year_figure(job.read("years"), job.read("fit")).save(job.output)
