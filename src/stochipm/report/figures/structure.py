"""Plots of a resident's stable structure and its rates, with a panel for each stage and state."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochipm.analysis.perturbation.measures import Table3
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.engine.mesh import StageMesh
from stochipm.engine.system import System
from stochipm.files import StageContent
from stochipm.flowering.plants import is_flowering_plant
from stochipm.model.terms import logistic
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import Canvas, Panel, notice, scale_of, some_panels

AXIS_OF = {"age": 0, "quality": 1, "size": 2}
TINY = 1e-300  # added to numbers of individuals, so that an empty class has a mean


def summed_by(values: Array, state: str, keepdims: bool = False) -> Array:
    """Sum an array [age, quality, size] over all states but one."""
    return values.sum(axis=tuple(axis for name, axis in AXIS_OF.items() if name != state), keepdims=keepdims)


def stage_title(system: System, title: str, block: StageMesh) -> str:
    return f"{title}: {block.name}" if len(system.mesh.blocks) > 1 else title


@dataclass(frozen=True)
class ResidentByStage:
    """A model, with the arrays of its resident's stage file."""

    system: System
    arrays: StageContent

    @property
    def blocks(self) -> list[StageMesh]:
        return list(self.system.mesh.blocks.values())

    def get(self, quantity: str, block: StageMesh) -> Any:
        """Return a stage's array [age, quality, size], or None if it has none of that name."""
        return self.arrays.get(self.system.mesh.named(quantity, block.name))

    def x_axis(self, panel: Panel, block: StageMesh, state: str) -> Array:
        """Make a panel's x axis one of size, age or quality, and return the values of that state."""
        if state == "size":
            return panel.size(block.size_axis())
        if state == "quality":
            panel.axes.set_xlabel("Quality")
            return block.quality
        panel.axes.locator_params("x", integer=True)
        if is_flowering_plant(self.system.model):  # whose regressions count age from 1
            panel.axes.set_xlabel("Age (years; recruits are 1)")
            return block.age.astype(int) + 1
        panel.axes.set_xlabel("Age (years; newborns are 0)")
        return block.age.astype(int)

    def mean_by(self, values: Array, block: StageMesh, state: str) -> Array:
        """Average values [age, quality, size] over the individuals at each value of one state."""
        numbers = self.get("plants", block) + TINY
        return summed_by(values * (numbers / summed_by(numbers, state, keepdims=True)), state)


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
        series = f"By {state}" if is_flowering_plant(resident.system.model) else block.name
        panel.bars(x, shares, series, width=0.8 * np.diff(x).min(initial=1))
        panel.axes.set_ylabel("Share of individuals")
    elif flowering is None:
        size_density(panel, block.size_axis(), numbers, block.name)
    else:
        size_density(panel, block.size_axis(), numbers, "All plants")
        size_density(panel, block.size_axis(), flowering, "Flowering plants", 1)
        panel.axes.set_ylim(top=1.2 * panel.axes.get_ylim()[1])
        panel.axes.legend(loc="upper left", ncols=2, columnspacing=1)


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


def rate_table(sensitivities: Sensitivities, rate: str, block: StageMesh) -> Table3 | None:
    """Return a rate's values and sensitivities in one stage. A stage file of format 1 has them by the rate's name."""
    return sensitivities.functions.get(f"rate.{rate}.{block.name}") or sensitivities.functions.get(rate)


def rates_figure(resident: ResidentByStage, sensitivities: Sensitivities) -> Canvas:
    """Draw each rate against the first of size, age and quality that it changes with."""
    curves = []
    for block in resident.blocks:
        for rate in resident.system.equations.cycle.rates:
            if table := rate_table(sensitivities, rate, block):
                states = [state for state in block.stage.states if np.ptp(table.mean, axis=AXIS_OF[state]).any()]
                if states:
                    curves.append((rate, block, states[0], table))
    if not curves:
        return notice("No named rate differs among individuals.")
    canvas = some_panels(len(curves), 3, 1.9)
    for panel, (rate, block, state, table) in zip(canvas.panels, curves, strict=False):
        x = resident.x_axis(panel, block, state)
        mean, sd = resident.mean_by(table.mean, block, state), resident.mean_by(table.sd, block, state)
        if sd.any():
            panel.band(x, mean - sd, mean + sd, "± 1 sd between years")
        panel.line(x, mean, "Mean")
        panel.label(y=rate, title=block.name if len(resident.blocks) > 1 else "")
    canvas.legend()
    return canvas
