"""The fitness of rare strategies against the joint ESS."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.landscapes import fitness_contours

LEVELS = (0.6, 0.8, 0.9, 0.95, 0.98, 0.995, 1.001)


@script
def main(job: Job) -> None:
    canvas = Canvas(2, 2, 2.8)
    for panel, grid in zip(canvas.panels, map(job.read_path, job.input.grids), strict=True):
        fitness_contours(panel, grid, levels=LEVELS)
        resident = [grid["base.germination"]], [grid["base.threshold"]]
        panel.points(*resident, "The resident, at its ESS", 2, hollow=True, markeredgewidth=1.2, clip_on=False)
        title = f"Variation {grid['base.variation']:g}, seed mortality {grid['base.seed_mortality']:g}"
        panel.label("Invader germination (share a year)", "Invader threshold (mm)", title)
    canvas.legend()
    canvas.save(job.output)
