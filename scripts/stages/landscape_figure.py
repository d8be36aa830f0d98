"""Draw any landscape."""

from stochipm.figures.canvas import Canvas
from stochipm.figures.landscapes import axes_of, fitness_contours, fitness_curves, invasibility
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    grid = job.read("grid")
    if grid["pairwise"]:
        invasibility(grid, job.output)
        return
    canvas = Canvas(1, 1)
    if len(axes_of(grid, "invader")) == 2:
        fitness_contours(canvas.panels[0], grid)
    else:
        fitness_curves(canvas.panels[0], grid)
        canvas.legend(3)
    canvas.save(job.output)
