"""Plots for a model of format 2, with as many panels as its stages and rates call for."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.files import Stage
from stochipm.model.life_cycle import LifeCycle
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import Canvas, Panel, notice, some_panels
from stochipm.report.figures.perturbations import scale_of, transition_surface

AXES = {"age": 0, "quality": 1, "size": 2}


@dataclass(frozen=True)
class Stages:
    """A resident's stage file, read stage by stage."""

    model: LifeCycle
    resident: Stage

    @property
    def several(self) -> bool:
        return len(self.model.stages) > 1

    def get(self, quantity: str, stage: str) -> Any:
        return self.resident[f"{quantity}.{stage}" if self.several else quantity]

    def size_axis(self, stage: str) -> dict[str, Any]:
        return {key: self.get(key, stage) for key in ("size", "size_transform", "size_name", "size_unit")}

    def title(self, text: str, stage: str) -> str:
        return f"{text}: {stage}" if self.several else text

    def x(self, panel: Panel, stage: str, state: str) -> Array:
        """Make the x axis one of a state, and return its values."""
        if state == "size":
            return panel.size(self.size_axis(stage))
        panel.axes.set_xlabel("Age (years; newborns are 0)" if state == "age" else "Quality")
        if state == "age":
            panel.axes.locator_params("x", integer=True)
        return np.arange(self.model.stages[stage].ages) if state == "age" else self.get("quality", stage)

    def mean_by(self, values: Array, stage: str, state: str) -> Array:
        """Over the individuals at each value of one state."""
        others = tuple(axis for name, axis in AXES.items() if name != state)
        weights = self.get("plants", stage) + 1e-300
        return (values * (weights / weights.sum(axis=others, keepdims=True))).sum(axis=others)

    def per_size(self, stage: str) -> tuple[float, str]:
        """A cell's width, and what it is a width of."""
        axis = self.size_axis(stage)
        return axis["size"][1] - axis["size"][0], scale_of(axis)


def named_bars(panel: Panel, values: dict[str, float], label: str, logarithmic: bool = False) -> None:
    panel.record(label, list(values), list(values.values()))
    places, heights = np.arange(len(values)), np.array(list(values.values()))
    if logarithmic and heights.min() > 0 and heights.max() > 100 * heights.min():
        panel.axes.plot(heights, places, "o", color="black", markersize=4.5)
        panel.log_scale("x")
        panel.axes.margins(x=0.12)
        panel.axes.grid(axis="y", linewidth=0.4)
    else:
        panel.axes.barh(places, heights, 0.6, color="#999999")
    panel.axes.set_yticks(places, list(values))
    panel.axes.set_ylim(len(values) - 0.4, -0.6)
    panel.axes.set_xlabel(label)


def structure_figure(stages: Stages) -> Canvas:
    """A row for the stages, and one for each state of each: numbers on the left, and value on the right."""
    states = [(name, state) for name, stage in stages.model.stages.items() for state in stage.states]
    by_stage = stages.several or not states
    canvas = some_panels(2 * (len(states) + by_stage))
    pairs = zip(canvas.panels[::2], canvas.panels[1::2], strict=True)
    if by_stage:
        left, right = next(pairs)
        numbers = {name: stages.get("plants", name) + 1e-300 for name in stages.model.stages}
        everyone = sum(own.sum() for own in numbers.values())
        values = {
            name: np.average(stages.get("reproductive_value", name), weights=own) for name, own in numbers.items()
        }
        named_bars(left, {name: own.sum() / everyone for name, own in numbers.items()}, "Share of individuals", True)
        named_bars(right, values, "Mean reproductive value", True)
        left.label(title="Stages")
        right.label(title="Value by stage")
    for (stage, state), (left, right) in zip(states, pairs, strict=False):
        numbers = stages.get("plants", stage).sum(axis=tuple(axis for name, axis in AXES.items() if name != state))
        shares, x = numbers / max(numbers.sum(), 1e-300), stages.x(left, stage, state)
        if state == "size":
            width, unit = stages.per_size(stage)
            left.line(x, shares / width, stage)
            left.axes.set_ylabel(f"Density (per unit {unit})")
        else:
            left.bars(x, shares, stage, width=0.8 * np.diff(x).min(initial=1))
            left.axes.set_ylabel("Share of individuals")
        right.line(
            stages.x(right, stage, state), stages.mean_by(stages.get("reproductive_value", stage), stage, state), stage
        )
        left.label(title=stages.title(state.capitalize(), stage))
        right.label(y="Reproductive value", title=stages.title(f"Value by {state}", stage))
    return canvas


def rates_figure(stages: Stages, sensitivities: Sensitivities) -> Canvas:
    """Each rate against the first of size, age and quality that it changes with."""
    curves = []
    for stage, own in stages.model.stages.items():
        for rate in stages.model.rates:
            table = sensitivities.functions.get(f"rate.{rate}.{stage}")
            changing = [state for state in own.states if table and np.ptp(table.mean, axis=AXES[state]).any()]
            if table and changing:
                curves.append((rate, stage, changing[0], table))
    if not curves:
        return notice("No named rate differs among individuals.")
    canvas = some_panels(len(curves), 3, 1.9)
    for panel, (rate, stage, state, table) in zip(canvas.panels, curves, strict=False):
        x = stages.x(panel, stage, state)
        mean, sd = stages.mean_by(table.mean, stage, state), stages.mean_by(table.sd, stage, state)
        if sd.any():
            panel.band(x, mean - sd, mean + sd, "± 1 sd between years")
        panel.line(x, mean, "Mean")
        panel.label(y=rate, title=stage if stages.several else "")
    canvas.legend()
    return canvas


def elasticities_figure(stages: Stages, elasticities: Elasticities) -> Canvas:
    model = stages.model
    cells = {name: elasticities.parts[f"transition.{name}"].elasticity.value for name in model.transitions}
    leaving = {
        stage: [name for name, transition in model.transitions.items() if transition.source == stage]
        for stage, own in model.stages.items()
        if own.size
    }
    leaving = {stage: names for stage, names in leaving.items() if names}
    within = {
        stage: [name for name in names if model.transitions[name].to == stage and model.transitions[name].size]
        for stage, names in leaving.items()
    }
    within = {stage: names for stage, names in within.items() if names and sum(cells[name].sum() for name in names) > 0}
    canvas = some_panels(1 + len(leaving) + len(within), height=2.7)
    panels = iter(canvas.panels)
    first = next(panels)
    named_bars(first, {name: float(own.sum()) for name, own in cells.items()}, "Elasticity")
    first.label(title="Transitions")
    for (stage, names), panel in zip(leaving.items(), panels, strict=False):
        x, (width, unit) = stages.x(panel, stage, "size"), stages.per_size(stage)
        for style, name in enumerate(names):
            panel.line(x, cells[name].sum(axis=(0, 1, 3)) / width, name, style)
        columns = 2 if max(map(len, names)) < 12 else 1
        panel.axes.set_ylim(top=panel.axes.get_ylim()[1] * (1 + 0.14 * math.ceil(len(names) / columns)))
        panel.label(y=f"Elasticity (per unit {unit})", title=stages.title("By size", stage))
        panel.legend("upper left", ncols=columns)
    for (stage, names), panel in zip(within.items(), panels, strict=False):
        label = f"Elasticity (per unit {stages.per_size(stage)[1]}²)"
        transition_surface(panel, stages.size_axis(stage), np.sum([cells[name] for name in names], axis=0), label)
        panel.label(title=stages.title("Size to size", stage))
    return canvas
