"""The resident population."""

import numpy as np

from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.structure import size_density


@script
def main(job: Job) -> None:
    resident, canvas = job.read("resident"), Canvas(2, 3, 2.2, panels=5)
    sizes, flowering, ages, quality, series = canvas.panels
    plants = resident["plants"] / resident["plants"].sum()
    size_density(sizes, resident, plants, "All plants")
    sizes.label(title="Size")
    size_density(flowering, resident, resident["flowering"], "Flowering plants")
    flowering.label(title="Size at flowering")
    ages.bars(np.arange(len(plants)), plants.sum(axis=(1, 2)), "All plants")
    ages.label("Age (years)", "Share of plants", "Age")
    fine = job.read("fine")
    everyone = fine["plants"].sum(axis=(0, 2)) / fine["plants"].sum()
    for style, (label, shares) in enumerate({"All plants": everyone, "Recruits": fine["quality_weight"]}.items()):
        quality.line(fine["quality"], shares / np.gradient(fine["quality"]), label, style)
    quality.label("Quality (logit of survival)", "Density", "Quality")
    quality.axes.set_ylim(0, 1.4 * quality.axes.get_ylim()[1])
    quality.legend("upper left")
    counts = np.exp(resident["log_size"][resident["burn_in"] :][:100])
    series.axes.set_subplotspec(series.axes.get_gridspec()[1, 1:])  # type: ignore[index]
    series.line(np.arange(len(counts)), counts, "Simulated", linewidth=0.8)
    series.line([0, len(counts) - 1], [resident["plants"].sum()] * 2, "Long-run mean", 1)
    series.axes.set_ylim(0, 1.25 * counts.max())
    series.label("Year", "Plants", "Population size")
    series.legend("lower center", ncols=2)
    canvas.save(job.output)
