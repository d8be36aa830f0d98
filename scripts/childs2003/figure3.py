"""The adaptive and fitness landscapes."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.landscapes import estimate_and_ess, fitness_contours


@script
def main(job: Job) -> None:
    grid, ess, canvas = job.read("grid"), job.read("ess"), Canvas(1, 2, 3)
    for panel, title in zip(canvas.panels, ("Adaptive landscape", "Fitness landscape"), strict=True):
        levels = (0.2, 0.4, 0.6, 0.8, 0.9, 1, 1.05, 1.08, 1.15, 1.2)
        fitness_contours(panel, grid, panel is canvas.panels[0], "λ", levels)
        estimate_and_ess(panel, ess["estimate"], ess["strategy"], job.read("fit")["regressions"]["flowering"])
        panel.label(title=title)
    canvas.legend()
    canvas.save(job.output)
