"""The figure of a model's elasticities: by transition, by size, and for a flowering plant by vital rate."""

import math
from collections.abc import Mapping

import numpy as np

from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.engine.mesh import StageMesh
from stochipm.engine.system import System
from stochipm.flowering.plants import has_flowering, plant_block
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import Canvas, Panel, scale_of, some_panels
from stochipm.report.figures.structure import rate_table, stage_title, summed_by

FUNCTIONS = {"survival": "Survival", "flowering": "Flowering", "seeds": "Seeds"}


def elasticities_figure(system: System, elasticities: Elasticities, sensitivities: Sensitivities) -> Canvas:
    cells, transitions = elasticities.cells_by_transition(), system.equations.cycle.transitions
    by_size, size_to_size = {}, {}
    for block in system.mesh.blocks.values():
        leaving = [name for name, transition in transitions.items() if transition.source == block.name]
        staying = [name for name in leaving if transitions[name].to == block.name and transitions[name].size]
        if block.stage.size and leaving:
            by_size[block] = {name: cells[name].sum(axis=(0, 1, 3)) for name in leaving}
        if sum(cells[name].sum() for name in staying) > 0:
            size_to_size[block] = np.sum([cells[name] for name in staying], axis=0)
    by_rate = _by_vital_rate(system, sensitivities)

    canvas = some_panels(1 + len(by_size) + len(size_to_size) + bool(by_rate), height=2.7)
    first, panels = canvas.panels[0], iter(canvas.panels[1:])
    first.named_bars({name: float(cells[name].sum()) for name in transitions}, "Elasticity")
    first.label(title="Transitions")
    for (block, curves), panel in zip(by_size.items(), panels, strict=False):
        _draw_by_size(panel, block, curves, stage_title(system, "By size", block))
    for (block, surface), panel in zip(size_to_size.items(), panels, strict=False):
        axis = block.size_axis()
        panel.size_to_size(axis, surface.sum(axis=(0, 1)) / block.width**2, f"Elasticity (per unit {scale_of(axis)}²)")
        panel.label(title=stage_title(system, "Size to size", block))
    for panel in panels:  # one is left only if there are vital rates to show
        _draw_by_size(panel, plant_block(system), by_rate, "Vital rates")
        panel.guide()
    return canvas


def _by_vital_rate(system: System, sensitivities: Sensitivities) -> dict[str, Array]:
    """Return the elasticities by size to survival, flowering and seeds, for a model that has flowering."""
    if not has_flowering(system):
        return {}
    block = plant_block(system)
    tables = {label: rate_table(sensitivities, rate, block) for rate, label in FUNCTIONS.items()}
    return {label: summed_by(table.elasticity.value, "size") for label, table in tables.items() if table}


def _draw_by_size(panel: Panel, block: StageMesh, curves: Mapping[str, Array], title: str) -> None:
    size = panel.size(block.size_axis())
    for style, (name, by_cell) in enumerate(curves.items()):
        panel.line(size, by_cell / block.width, name, style)
    panel.label(y=f"Elasticity (per unit {scale_of(block.size_axis())})", title=title)
    columns = 2 if max(map(len, curves)) < 12 else 1
    room_for_legend = 0.14 * math.ceil(len(curves) / columns)
    panel.axes.set_ylim(top=panel.axes.get_ylim()[1] * (1 + room_for_legend))
    panel.axes.legend(loc="upper left", ncols=columns)
