"""Draw any landscape."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.landscapes import invasibility, landscape_figure


@script
def main(job: Job) -> None:
    grid = job.read("grid")
    if grid["pairwise"]:
        invasibility(grid, job.output)
    else:
        landscape_figure(grid).save(job.output)
