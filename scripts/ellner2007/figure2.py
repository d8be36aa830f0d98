"""The ESS against the estimate, and the landscape about it."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.landscapes import estimate_and_ess, fitness_contours
from stochipm.report.figures.structure import flowering_curve


@script
def main(job: Job) -> None:
    canvas, ess = Canvas(1, 2, 3), job.read("ess")
    curves, landscape = canvas.panels
    for style, (name, label) in enumerate(
        {"estimate": "Estimate", "constant": "Constant ESS", "stochastic": "Stochastic ESS"}.items()
    ):
        resident = job.read(name)
        flowering_curve(curves, resident, resident["quality_weight"] @ resident["logit_flowering"][2], label, style)
    curves.axes.set_xlim(left=5)
    curves.label(title="Flowering at age 3")
    curves.legend("upper left")
    fitness_contours(landscape, job.read("grid"), levels=(0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99))
    estimate_and_ess(landscape, ess["estimate"], ess["strategy"])
    landscape.label(title="Invaders of the stochastic ESS")
    landscape.legend("upper right", frameon=True, framealpha=1, edgecolor="none")
    canvas.save(job.output)
