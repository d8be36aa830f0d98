"""Childs et al. (2003, 2004): the figures."""

from collections.abc import Mapping, Sequence

import numpy as np

from stochipm.files import StageContent
from stochipm.report.figures.canvas import COLOURS, DASHES, Canvas, Panel
from stochipm.report.figures.structure import size_density

STRATEGIES = {"resident": "Estimated strategy", "constrained": "Constrained ESS", "step": "Step function"}
CONTOUR, CONTOUR_MESH = 3e-6, 50  # the papers' contour is of the cells of a 50-point mesh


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


def flowering_sizes(stages: Mapping[str, StageContent]) -> Canvas:
    """Draw the sizes of flowering plants under each of STRATEGIES, over the census's."""
    canvas = Canvas(1, 1, 3)
    panel = canvas.panels[0]
    _draw_census(panel, stages["resident"], stages["fit"]["histograms"]["flowering"])
    for style, (name, label) in enumerate(STRATEGIES.items()):
        size_density(panel, stages[name], stages[name]["flowering"], label, style)
    panel.size(stages["resident"], when=" at flowering")
    canvas.legend(2)
    return canvas


def selection_by_year_figure(by_year: StageContent, fit: StageContent) -> Canvas:
    years, canvas = by_year["years"], Canvas(1, 2, 2.7)
    sizes, selection = canvas.panels
    year_types = np.array([int(year["year_type"]) for year in years])
    ess_sizes = np.array([year["ess_flowering_size"] for year in years])
    has_ess = np.array([year["ess_intercept"] is not None for year in years])
    sizes.bars(year_types[~has_ess], ess_sizes[~has_ess], "No finite ESS: all flower")
    sizes.bars(year_types[has_ess], ess_sizes[has_ess], "Finite ESS", 1)
    sizes.line([0.4, len(years) + 0.6], [fit["field"]["flowering_size"][0]] * 2, "Census mean", 1, color="black")
    sizes.label("Year type", "Mean size at flowering (mm)", "Each year's own ESS")
    selection.points(year_types, [year["sensitivity"] for year in years], "Selection on the estimate")
    selection.guide()
    selection.label("Year type", "∂λ / ∂β₀ (above 0 favours flowering smaller)", "Selection on the intercept")
    for panel in canvas.panels:
        panel.axes.set_xticks(range(1, len(years) + 1))
    canvas.legend()
    return canvas


def elasticities_by_age(results: Mapping[str, StageContent], ages: Sequence[int]) -> Canvas:
    """Fecundity and survival-growth: summed by age, and their contours at some ages."""
    canvas, count = Canvas(2, 2, 2.9), len(results)
    for column, (part, title) in enumerate({"fecundity": "Fecundity", "survival": "Survival and growth"}.items()):
        bars, contours = canvas.panels[column], canvas.panels[2 + column]
        for which, (name, result) in enumerate(results.items()):
            totals, total = result[f"total.{part}_by_age"], result[f"total.{part}"]
            shift = (which - (count - 1) / 2) * 0.8 / count
            bars.bars(np.arange(len(totals)) + shift, totals, f"{name}: sum {total:.3f}", which, 0.8 / count)
            x, y = (contours.size(result, when=" this year"), contours.size(result, axis="y", when=" next year"))
            for order, age in enumerate(ages):
                cells = result[f"{part}.elasticity"][age].sum(axis=0) * (len(x) / CONTOUR_MESH) ** 2
                label = f"Age {age}" + f", {name.lower()}" * (count > 1)
                dashes = DASHES[order if count == 1 else count - 1 - which]
                colour = COLOURS[order if count == 1 else 5 * order]
                contours.record(label, x[:, None], y, cells)
                if cells.min() < CONTOUR < cells.max():
                    contours.axes.contour(x, y, cells.T, [CONTOUR], colors=colour, linestyles=[dashes], linewidths=1.1)
                contours.axes.plot([], [], label=label, color=colour, linestyle=dashes)
        bars.axes.set_xticks(range(len(totals)))
        bars.label("Age (years)", "Elasticity", title)
        bars.axes.legend(loc="upper right")
        bars.axes.margins(y=0.22)
        contours.label(title=f"{title}: the {CONTOUR:.6f} contour")
    canvas.figure.legend(*contours.axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return canvas
