"""Plots of a resident's stationary distributions."""

from collections.abc import Mapping

import numpy as np

from stochipm.files import Stage
from stochipm.model.terms import logistic
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import Canvas, Panel


def size_density(panel: Panel, resident: Stage, plants: Array, label: str, style: int = 0) -> None:
    """The distribution over size of `plants` [age, quality, size]."""
    counts, size = plants.sum(axis=(0, 1)), resident["size"]
    panel.line(panel.size(resident), counts / counts.sum() / (size[1] - size[0]), label, style)
    panel.axes.set_ylabel("Density" if resident["size_transform"] == "none" else "Density (per unit ln size)")


def observed(panel: Panel, resident: Stage, histogram: Stage) -> None:
    counts, edges = np.array(histogram["counts"]), np.array(histogram["edges"])
    panel.histogram(panel.size(resident, edges), counts / counts.sum() / np.diff(edges), "Census")


def sizes_by_age(resident: Stage, histograms: list[Stage]) -> Canvas:
    canvas = Canvas(2, 3, 2.1)
    for age, (panel, histogram) in enumerate(zip(canvas.panels, histograms, strict=True)):
        observed(panel, resident, histogram)
        size_density(panel, resident, resident["plants"][age : age + 1], "Model")
        panel.label(title=f"Age {age} (n = {sum(histogram['counts'])})")
    canvas.legend()
    return canvas


def flowering_sizes(residents: Mapping[str, Stage], histogram: Stage) -> Canvas:
    canvas = Canvas(1, 1, 3)
    panel = canvas.panels[0]
    observed(panel, next(iter(residents.values())), histogram)
    for style, (label, resident) in enumerate(residents.items()):
        size_density(panel, resident, resident["flowering"], label, style)
    panel.axes.set_xlabel(f"{panel.axes.get_xlabel().split(' (')[0]} at flowering ({resident['size_unit']})")
    canvas.legend(2)
    return canvas


def flowering_curve(panel: Panel, resident: Stage, age_class: int, label: str, style: int) -> None:
    logit = resident["quality_weight"] @ resident["logit_flowering"][age_class]
    size = np.linspace(resident["size"][0], resident["size"][-1], 300)
    panel.line(panel.size(resident, size), logistic(np.interp(size, resident["size"], logit)), label, style)
    panel.axes.set_ylabel("Probability of flowering")
