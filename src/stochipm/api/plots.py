"""A population's plots for a notebook. They leave matplotlib's settings as they found them."""

import warnings
from collections.abc import Callable

from matplotlib import rc_context
from matplotlib.figure import Figure

from stochipm.analysis.kernel_views import kernel_views
from stochipm.analysis.perturbation.kernel import elasticities
from stochipm.analysis.resident import state_arrays, summarise
from stochipm.engine.stationary import Stationary
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.fonts import NO_FONT, choose_fonts
from stochipm.report.figures.graph import graph_figure
from stochipm.report.figures.kernels import kernel_figure
from stochipm.report.figures.structure import ResidentByStage, structure_figure


def _structure(resident: Stationary) -> Canvas:
    return structure_figure(ResidentByStage(resident.system, state_arrays(resident, summarise(resident))))


OF_A_RESIDENT: dict[str, Callable[[Stationary], Canvas]] = {
    "kernel": lambda resident: kernel_figure(kernel_views(resident)),
    "structure": _structure,
    "life_cycle": lambda resident: graph_figure(resident.system.model, elasticities(resident).by_transition()),
}


def finished(draw: Callable[[], Canvas]) -> Figure:
    with rc_context():
        figure = draw().figure
        if choose_fonts(figure) is False:
            warnings.warn(NO_FONT, stacklevel=3)
        figure.draw_without_rendering()  # which makes the ticks, while our style holds
    return figure
