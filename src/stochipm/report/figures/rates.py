"""Plots of a model's named rates."""

import numpy as np

from stochipm.analysis.perturbation.measures import Table3
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.engine.mesh import StageMesh
from stochipm.report.figures.canvas import Canvas, notice, some_panels
from stochipm.report.figures.stages import AXIS_OF, ResidentByStage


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
