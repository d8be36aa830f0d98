"""The stochastic fitness landscape."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.landscapes import estimate_and_ess, fitness_contours


@script
def main(job: Job) -> None:
    ess, canvas = job.read("ess"), Canvas(1, 1, 3.3)
    fitness_contours(canvas.panels[0], job.read("grid"))
    estimate_and_ess(canvas.panels[0], ess["estimate"], ess["strategy"], job.read("fit")["regressions"]["flowering"])
    canvas.legend()
    canvas.save(job.output)
