"""Plots of a mean kernel."""

from collections.abc import Sequence

from stochipm.analysis.kernel_views import KernelView
from stochipm.report.figures.canvas import Canvas, notice, scale_of, some_panels


def kernel_figure(views: Sequence[KernelView]) -> Canvas:
    several = len({block for view in views for block in (view.source, view.target)}) > 1
    views = [view for view in views if view.cells.size > 1 and view.cells.any()]
    if not views:
        return notice("No transition depends on size, so the kernel is a plain matrix.")
    canvas = some_panels(len(views), height=2.7)
    for view, panel in zip(views, canvas.panels, strict=False):
        source, target, who = view.source.size_axis(), view.target.size_axis(), "Births" if view.births else "Survivors"
        if view.cells.shape[1] == 1:
            panel.line(panel.size(source, when=" this year"), view.cells[:, 0], who)
            panel.axes.set(ylabel=f"{who} per individual", ylim=(0, None))
        else:
            density, label = view.cells / view.target.width, f"{who} per individual and unit {scale_of(target)}"
            if len(view.cells) == 1:
                panel.line(panel.size(target, when=" next year"), density[0], who)
                panel.axes.set_ylabel(label)
            else:
                x, y = panel.size(source, when=" this year"), panel.size(target, axis="y", when=" next year")
                panel.surface(x, y, density, label)
        title = "Births" if view.births else "Survival and growth"
        panel.label(title=f"{title}: {view.source.name} to {view.target.name}" if several else title)
    return canvas
