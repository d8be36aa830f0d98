"""Fitness along the first trait that evolves, among the estimate and among the search's result."""

from stochipm.analysis.ess import EssReport
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import COLOURS, DASHES, Canvas
from stochipm.report.figures.landscapes import axes_of, fitness_curves

KINDS = {"branching": "Branching point", "repellor": "Repellor"}


@script
def main(job: Job) -> None:
    found, canvas = EssReport.from_dict(job.read("ess")), Canvas(1, 1, 3)
    residents = {"Estimate": job.read("against_estimate")}
    if found.finite:
        residents[KINDS.get(found.status, "ESS" if found.is_ess else "Local optimum")] = job.read("against_ess")
    for style, (name, grid) in enumerate(residents.items()):
        (trait,) = axes_of(grid, "invader")
        place = grid[f"base.{trait}"]
        fitness_curves(canvas.panels[0], grid, f"{name}: {place:.4g}".replace("-", "−"), style)
        canvas.panels[0].axes.axvline(place, color=COLOURS[style], linewidth=0.7, linestyle=DASHES[style])
    canvas.legend()
    canvas.save(job.output)
