"""Draw any landscape."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.landscapes import invasibility_figure, landscape_figure


@script
def main(job: Job) -> None:
    grid = job.read("grid")
    figure = invasibility_figure(grid) if grid["pairwise"] else landscape_figure(grid)
    figure.save(job.output)
