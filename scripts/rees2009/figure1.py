"""Elasticities to kernel values."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.perturbations import MEASURES, transition_surface


@script
def main(job: Job) -> None:
    result, canvas = job.read("elasticities"), Canvas(2, 2, 2.7)
    for panel, measure in zip(
        canvas.panels, ("mean_kernel_elasticity", "elasticity", "elasticity_mean", "elasticity_sd"), strict=True
    ):
        transition_surface(panel, result, result[f"kernel.{measure}"], "Elasticity (per unit ln size²)")
        panel.label(title=MEASURES[measure])
    canvas.save(job.output)
