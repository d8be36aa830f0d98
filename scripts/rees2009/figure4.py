"""Sensitivities to the vital-rate functions."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.perturbations import FUNCTIONS, function_curve


@script
def main(job: Job) -> None:
    result, canvas = job.read("sensitivities"), Canvas(3, 2, 2)
    panels = iter(canvas.panels)
    for function in FUNCTIONS:
        for measure in ("sensitivity", "sensitivity_variance"):
            function_curve(next(panels), result, function, measure)
    canvas.legend()
    canvas.save(job.output)
