"""Plots of a resident's stable structure."""

from collections.abc import Mapping

import numpy as np

from stochipm.engine.mesh import StageMesh
from stochipm.files import StageContent
from stochipm.model.terms import logistic
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import Canvas, Panel, scale_of, some_panels
from stochipm.report.figures.stages import TINY, ResidentByStage, stage_title, summed_by


def structure_figure(resident: ResidentByStage) -> Canvas:
    """Draw a row for the stages and one for each state of each stage: numbers left, and reproductive value right."""
    states = [(block, state) for block in resident.blocks for state in block.stage.states]
    shows_stages = len(resident.blocks) > 1 or not states
    canvas = some_panels(2 * (len(states) + shows_stages))
    rows = zip(canvas.panels[::2], canvas.panels[1::2], strict=True)
    if shows_stages:
        _draw_stages(*next(rows), resident)
    for (block, state), (left, right) in zip(states, rows, strict=False):
        _draw_numbers(left, resident, block, state)
        left.label(title=stage_title(resident.system, state.capitalize(), block))
        values = resident.mean_by(resident.get("reproductive_value", block), block, state)
        right.line(resident.x_axis(right, block, state), values, block.name)
        right.label(y="Reproductive value", title=stage_title(resident.system, f"Value by {state}", block))
    return canvas


def _draw_stages(left: Panel, right: Panel, resident: ResidentByStage) -> None:
    numbers = {block: resident.get("plants", block) + TINY for block in resident.blocks}
    everyone = sum(own.sum() for own in numbers.values())
    shares, values = {}, {}
    for block, own in numbers.items():
        shares[block.name] = own.sum() / everyone
        values[block.name] = np.average(resident.get("reproductive_value", block), weights=own)
    left.named_bars(shares, "Share of individuals", may_be_logarithmic=True)
    right.named_bars(values, "Mean reproductive value", may_be_logarithmic=True)
    left.label(title="Stages")
    right.label(title="Value by stage")


def _draw_numbers(panel: Panel, resident: ResidentByStage, block: StageMesh, state: str) -> None:
    numbers, flowering = resident.get("plants", block), resident.get("flowering", block)
    if state != "size":
        x, shares = resident.x_axis(panel, block, state), summed_by(numbers, state) / max(numbers.sum(), TINY)
        series = f"By {state}" if resident.is_flowering_plant else block.name
        panel.bars(x, shares, series, width=0.8 * np.diff(x).min(initial=1))
        panel.axes.set_ylabel("Share of individuals")
    elif flowering is None:
        size_density(panel, block.size_axis(), numbers, block.name)
    else:
        size_density(panel, block.size_axis(), numbers, "All plants")
        size_density(panel, block.size_axis(), flowering, "Flowering plants", 1)
        panel.axes.set_ylim(top=1.2 * panel.axes.get_ylim()[1])
        panel.legend("upper left", ncols=2, columnspacing=1)


def size_density(panel: Panel, size_axis: StageContent, numbers: Array, label: str, style: int = 0) -> None:
    """Draw the distribution over size of `numbers` [age, quality, size]."""
    shares, width = summed_by(numbers, "size") / max(numbers.sum(), TINY), size_axis["size"][1] - size_axis["size"][0]
    panel.line(panel.size(size_axis), shares / width, label, style)
    panel.axes.set_ylabel(f"Density (per unit {scale_of(size_axis)})")


def flowering_curve(panel: Panel, size_axis: StageContent, logit: Array, label: str, style: int) -> None:
    """Draw a smooth probability of flowering, from its logit at each size of the mesh."""
    mesh = size_axis["size"]
    size = np.linspace(mesh[0], mesh[-1], 300)
    panel.line(panel.size(size_axis, size), logistic(np.interp(size, mesh, logit)), label, style)
    panel.axes.set_ylabel("Probability of flowering")


def _draw_census(panel: Panel, size_axis: StageContent, histogram: StageContent) -> None:
    counts, edges = np.array(histogram["counts"]), np.array(histogram["edges"])
    panel.histogram(panel.size(size_axis, edges), counts / counts.sum() / np.diff(edges), "Census")


def sizes_by_age(resident: StageContent, histograms: list[StageContent]) -> Canvas:
    """Draw the model's sizes at each of the first six ages, over a census's."""
    canvas = Canvas(2, 3, 2.1)
    for age, (panel, histogram) in enumerate(zip(canvas.panels, histograms, strict=True)):
        _draw_census(panel, resident, histogram)
        size_density(panel, resident, resident["plants"][age : age + 1], "Model")
        panel.label(title=f"Age {age} (n = {sum(histogram['counts'])})")
    canvas.legend()
    return canvas


def flowering_sizes(residents: Mapping[str, StageContent], histogram: StageContent) -> Canvas:
    """Draw the sizes of each resident's flowering plants, over a census's."""
    canvas, first = Canvas(1, 1, 3), next(iter(residents.values()))
    panel = canvas.panels[0]
    _draw_census(panel, first, histogram)
    for style, (label, resident) in enumerate(residents.items()):
        size_density(panel, resident, resident["flowering"], label, style)
    panel.size(first, when=" at flowering")
    canvas.legend(2)
    return canvas
