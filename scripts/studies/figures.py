"""A study's structure, elasticities, forecast and ESS."""

import numpy as np

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.forecasts import forecast_figure
from stochipm.report.figures.landscapes import fitness_curves
from stochipm.report.figures.perturbations import FUNCTIONS, scale_of, transition_surface
from stochipm.report.figures.structure import flowering_curve, size_density
from stochipm.study.forecast_caveats import as_it_is, why_withheld


def structure(job: Job) -> Canvas:
    resident = job.read("resident")
    by_age = resident["plants"].sum(axis=(1, 2))
    canvas = Canvas(1, 1 + (len(by_age) > 1))
    size_density(canvas.panels[0], resident, resident["plants"], "All plants")
    size_density(canvas.panels[0], resident, resident["flowering"], "Flowering plants", 1)
    canvas.panels[0].label()
    for panel in canvas.panels[1:]:
        panel.bars(np.arange(len(by_age)) + 1, by_age / by_age.sum(), "By age")
        panel.label("Age (years; recruits are 1)", "Share of plants")
    canvas.legend()
    return canvas


def elasticities(job: Job) -> Canvas:
    kernel, functions, canvas = job.read("elasticities"), job.read("sensitivities"), Canvas(1, 2, 2.9)
    left, right = canvas.panels
    parts = [kernel[key] for part in ("kernel", "survival", "fecundity") if (key := f"{part}.elasticity") in kernel]
    unit = scale_of(kernel)
    transition_surface(left, kernel, np.sum(parts, axis=0), f"Elasticity (per unit {unit}²)")
    left.label(title="Size transitions")
    for style, (function, label) in enumerate(FUNCTIONS.items()):
        curve = functions[f"{function}.elasticity"].sum(axis=(0, 1)) / np.diff(functions["size"])[0]
        right.line(right.size(functions), curve, label, style)
    right.guide()
    right.label(y=f"Elasticity (per unit {unit})", title="Vital rates")
    right.legend()
    return canvas


def forecast(job: Job) -> Canvas:
    return forecast_figure(as_it_is(job.read("forecast")), why_withheld(job.read_if_any("rejections")))


def ess(job: Job) -> Canvas:
    canvas, found = Canvas(1, 2), job.read("ess")
    left, right = canvas.panels
    flowering_curve(left, job.read("resident"), 0, "Estimate", 0)
    fitness_curves(right, job.read("against_estimate"), "Estimate")
    if found["finite"]:
        flowering_curve(left, job.read("ess_resident"), 0, "ESS", 1)
        if job.read("demography")["limited_by_microsites"]:  # otherwise the resident makes no difference
            fitness_curves(right, job.read("against_ess"), "ESS", 1)
        right.axes.axvline(found["strategy"]["intercept"], color="#0072B2", linewidth=0.7, linestyle="--")
    right.axes.axvline(found["estimate"]["intercept"], color="black", linewidth=0.7)
    left.label(title="Flowering")
    right.label(title="Fitness of other intercepts")
    canvas.legend()
    return canvas


@script
def main(job: Job) -> None:
    for draw in (structure, elasticities, forecast, ess):
        draw(job).save(job.output, f"{draw.__name__}_")
