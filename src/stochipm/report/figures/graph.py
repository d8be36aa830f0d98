"""A life cycle as a graph: a box for each stage, and arrows for the transitions. Positions are in inches."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from stochipm.flowering.plants import is_flowering_plant
from stochipm.model.equations import equations_of
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.model import Model
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import COLOURS, DASHES, Canvas

POINTS = 9
LETTER, LINE = 0.08, 0.155  # the width of a character and the height of a line, at that size
MOST_NAMED = 14  # with more arrows, or no room for their names, they are numbered and named in a key
SPREADS = (1, 1.25, 1.5)  # the sizes of the ring of stages that are tried in turn
STEPS = np.linspace(0, 1, 101)[:, None]
LABEL_STEPS = (50, 40, 60, 32, 68, 25, 75)  # steps along an arrow at which its label may stand


@dataclass(frozen=True)
class Arrow:
    source: str
    target: str
    births: bool
    names: list[str]
    elasticity: float


@dataclass(frozen=True)
class TextBox:
    text: str
    centre: Array

    @property
    def half(self) -> Array:
        """Half its width and height. East Asian letters are twice as wide as others."""
        lines = self.text.splitlines()
        wide = max(sum(2 if ord(letter) > 0x2E80 else 1 for letter in line) for line in lines)
        return np.array([wide * LETTER, len(lines) * LINE]) / 2

    def holds(self, points: Array, margin: float) -> Array:
        return (np.abs(points - self.centre) < self.half + margin).all(axis=-1)

    def overlaps(self, other: "TextBox") -> bool:
        return bool((np.abs(other.centre - self.centre) < self.half + other.half + 0.06).all())


def arrows_of(cycle: LifeCycle, elasticities: Mapping[str, float], shows_seeds: bool) -> list[Arrow]:
    """Transitions that join the same stages share an arrow. With `shows_seeds`, births are drawn in three steps."""
    joined: dict[tuple[str, str, bool], list[str]] = {}
    for name, transition in cycle.transitions.items():
        joined.setdefault((transition.source, transition.to, transition.births is not None), []).append(name)
    arrows = []
    for (source, target, births), names in joined.items():
        elasticity = sum(elasticities[name] for name in names)
        if births and shows_seeds:
            stops = [source, "flowering plants", "new seeds", target]
            steps = zip(stops, stops[1:], ("flowering", "seeds", "establishment"), strict=False)
            arrows += [Arrow(start, end, True, [rate], elasticity) for start, end, rate in steps]
        else:
            arrows.append(Arrow(source, target, births, names, elasticity))
    return arrows


def _in_order_of_life(stages: Sequence[str], arrows: Sequence[Arrow]) -> list[str]:
    """Order the stages so that each is followed by one that it leads to, and few arrows cross the ring."""
    order: list[str] = []
    waiting = list(reversed(stages))
    while waiting:
        if (stage := waiting.pop()) not in order:
            order.append(stage)
            onward = [arrow for arrow in arrows if arrow.source == stage]
            waiting += [arrow.target for arrow in sorted(onward, key=lambda arrow: arrow.births)]
    return order


def _boxes(cycle: LifeCycle, arrows: Sequence[Arrow], spread: float) -> dict[str, TextBox]:
    names = _in_order_of_life(list(cycle.stages), arrows)
    radius = 0 if len(names) == 1 else spread * max(1.15, 0.3 * len(names) + 0.35)
    boxes = {}
    for place, name in enumerate(names):
        angle = np.pi - 2 * np.pi * place / len(names)
        states = cycle.stages[name].states if name in cycle.stages else ()
        text = textwrap.fill(name, 16)
        if states or name not in cycle.stages:
            text += f"\nby {', '.join(states)}" if states else "\n(within the year)"
        boxes[name] = TextBox(text, radius * np.array([1.1 * np.cos(angle), 0.85 * np.sin(angle)]))
    return boxes


def _direction_of_loop(arrow: Arrow, centre: Array, has_twin: bool, is_alone: bool) -> float:
    """Return an angle that points away from the ring, and keeps a stage's loops of survival and births apart."""
    if is_alone:
        return 2 * np.pi if has_twin and arrow.births else np.pi
    outwards = float(np.arctan2(centre[1], centre[0]))
    if not has_twin:
        return outwards
    return outwards + 0.75 if arrow.births else outwards - 0.75


def _curve(arrow: Arrow, arrows: Sequence[Arrow], boxes: Mapping[str, TextBox]) -> Array:
    """Return points along a cubic curve, from the edge of one box to the edge of the other."""
    source, target = boxes[arrow.source], boxes[arrow.target]
    has_twin = sum((other.source, other.target) == (arrow.source, arrow.target) for other in arrows) > 1
    start, end = source.centre, target.centre
    if source is target:
        angle = _direction_of_loop(arrow, start, has_twin, is_alone=len(boxes) == 1)
        reach = 1.5 * (0.6 + np.abs(source.half * [np.cos(angle), np.sin(angle)]).max())
        first, second = (start + reach * np.array([np.cos(angle + turn), np.sin(angle + turn)]) for turn in (0.5, -0.5))
    else:
        to_the_left = np.array([start[1] - end[1], end[0] - start[0]])
        apart = abs(list(boxes).index(arrow.source) - list(boxes).index(arrow.target))
        has_return = any((other.target, other.source) == (arrow.source, arrow.target) for other in arrows)
        is_curved = has_return or apart in (1, len(boxes) - 1)  # one that crosses the ring alone goes straight
        curvature = 0.18 if is_curved else 0.0
        if has_twin and arrow.births:
            curvature += 0.24
        bend = to_the_left * curvature
        first, second = (start + share * (end - start) + bend for share in (0.3, 0.7))
    t = STEPS
    points = (1 - t) ** 3 * start + 3 * t * (1 - t) ** 2 * first + 3 * t**2 * (1 - t) * second + t**3 * end
    return points[~source.holds(points, 0.12) & ~target.holds(points, 0.12)]


def _label(text: str, curve: Array, others: Sequence[Array], taken: Sequence[TextBox], is_loop: bool) -> TextBox:
    """Place a label beside its arrow, where it hides the least."""
    candidates = []
    for step in LABEL_STEPS:
        place = step * (len(curve) - 2) // 100
        along = curve[place + 1] - curve[place]
        across, half = np.array([-along[1], along[0]]) / np.hypot(*along), TextBox(text, curve[place]).half
        for side in (1,) if is_loop else (1, -1, 0):
            candidates.append(TextBox(text, curve[place] + side * across * (np.abs(across) @ half + 0.07)))
    return min(
        candidates,
        key=lambda box: (sum(map(box.overlaps, taken)), sum(box.holds(other, 0.1).any() for other in others)),
    )


def _draw_arrow(axes: Axes, arrow: Arrow, curve: Array) -> None:
    colour, width = COLOURS[arrow.births], 0.7 + 3.5 * arrow.elasticity
    shaft = np.hypot(*(curve - curve[-1]).T) > 0.09
    shaft[: len(curve) // 2] = True
    axes.plot(*curve[shaft].T, color=colour, linewidth=width, linestyle=DASHES[4] if arrow.births else "-")
    head = Path([curve[shaft][-1], curve[-1]])
    axes.add_patch(FancyArrowPatch(path=head, arrowstyle="-|>", mutation_scale=14 + 2 * width, color=colour, lw=0))


@dataclass(frozen=True)
class GraphLayout:
    boxes: dict[str, TextBox]
    curves: list[Array]  # for each arrow, as are the labels
    labels: list[TextBox]
    key: list[str]


def _layout(cycle: LifeCycle, arrows: Sequence[Arrow], is_numbered: bool, spread: float) -> GraphLayout:
    boxes, labels, key = _boxes(cycle, arrows, spread), list[TextBox](), []
    curves = [_curve(arrow, arrows, boxes) for arrow in arrows]
    for number, (arrow, curve) in enumerate(zip(arrows, curves, strict=True), 1):
        names = arrow.names if len(arrow.names) < 4 else [*arrow.names[:2], f"{len(arrow.names) - 2} more"]
        text = ",\n".join(names) + f"\n{arrow.elasticity:.2f}"
        if is_numbered:
            text = str(number)
            key.append(f"{number}  {', '.join(names)}: {arrow.elasticity:.2f}")
        others = [other for other in curves if other is not curve]
        labels.append(_label(text, curve, others, [*boxes.values(), *labels], arrow.source == arrow.target))
    return GraphLayout(boxes, curves, labels, key)


def _clear_layout(cycle: LifeCycle, arrows: Sequence[Arrow]) -> GraphLayout:
    """Return the smallest layout in which no text lies over another, or else the last one tried."""
    for is_numbered, spread in product((False, True) if len(arrows) <= MOST_NAMED else (True,), SPREADS):
        layout = _layout(cycle, arrows, is_numbered, spread)
        if not any(one.overlaps(other) for one, other in combinations([*layout.boxes.values(), *layout.labels], 2)):
            break
    return layout


def _write(axes: Axes, box: TextBox, background: dict[str, Any], **look: Any) -> None:
    axes.text(box.centre[0], box.centre[1], box.text, ha="center", va="center", size=POINTS, bbox=background, **look)


def graph_figure(model: Model, elasticities: Mapping[str, float]) -> Canvas:
    """Draw a model's life cycle. `elasticities` are by transition."""
    cycle, canvas = equations_of(model, ()).cycle, Canvas(1, 1)
    arrows = arrows_of(cycle, elasticities, shows_seeds=is_flowering_plant(model))
    layout, axes = _clear_layout(cycle, arrows), canvas.panels[0].axes
    plain = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    for arrow, curve, label in zip(arrows, layout.curves, layout.labels, strict=True):
        _draw_arrow(axes, arrow, curve)
        _write(axes, label, plain, color=COLOURS[arrow.births])
        canvas.panels[0].record(", ".join(arrow.names), arrow.source, arrow.target, arrow.elasticity)
    for name, box in layout.boxes.items():
        look = {"facecolor": "#E8E8E8"} if name in cycle.stages else {"facecolor": "white", "linestyle": ":"}
        _write(axes, box, {"boxstyle": "round,pad=0.55"} | look)
    texts = [*layout.boxes.values(), *layout.labels]
    if layout.key:
        key, right = TextBox("\n".join(layout.key), np.zeros(2)), max(box.centre[0] + box.half[0] for box in texts)
        texts.append(TextBox(key.text, np.array([right + 0.5 + key.half[0], 0])))
        _write(axes, texts[-1], plain, multialignment="left")
    corners = [box.centre + sign * box.half for box in texts for sign in (-1, 1)]
    remark = "The key gives elasticities" if layout.key else "Numbers are elasticities"
    _frame(canvas, np.vstack([*layout.curves, *corners]), remark)
    return canvas


def _frame(canvas: Canvas, points: Array, remark: str) -> None:
    """Fit the page to what was drawn, at its true size, with a legend below."""
    axes = canvas.panels[0].axes
    centre, size = (points.min(axis=0) + points.max(axis=0)) / 2, np.maximum(np.ptp(points, axis=0) + 0.4, [4, 1])
    lowest, highest = centre - size / 2 - [0, 0.3], centre + size / 2
    canvas.figure.set_layout_engine("none")
    canvas.figure.set_size_inches(*(highest - lowest))
    axes.set(position=(0, 0, 1, 1), xlim=(lowest[0], highest[0]), ylim=(lowest[1], highest[1]))
    axes.set_axis_off()
    axes.plot([], [], color=COLOURS[0], label="Survival")
    axes.plot([], [], color=COLOURS[1], linestyle=DASHES[4], label="Reproduction")
    axes.plot([], [], " ", label=remark)
    axes.legend(loc="lower center", ncols=3, columnspacing=1, handlelength=2)
