"""Elasticities and sensitivity to the growth function."""

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.perturbations import MEASURES, transition_surface


@script
def main(job: Job) -> None:
    result, canvas = job.read("elasticities"), Canvas(2, 2, 2.7)
    for panel, measure in zip(
        canvas.panels, ("elasticity", "elasticity_mean", "elasticity_sd", "sensitivity"), strict=True
    ):
        if measure == "sensitivity":
            transition_surface(panel, result, result["growth.sensitivity"], "Sensitivity (per unit ln size)", power=1)
        else:
            transition_surface(panel, result, result[f"growth.{measure}"], "Elasticity (per unit ln size²)")
        panel.label(title=MEASURES[measure])
    canvas.save(job.output)
