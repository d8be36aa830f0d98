"""Plots of sensitivities and elasticities. Stage outputs are by cell; curves and surfaces are per unit size."""

from collections.abc import Mapping, Sequence

import numpy as np

from stochipm.files import StageContent
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import COLOURS, DASHES, Canvas, Panel

FUNCTIONS = {"survival": "Survival", "flowering": "Flowering", "seeds": "Seeds"}
MEASURES = {
    "mean_kernel_elasticity": "Elasticity of the mean kernel",
    "elasticity": "Elasticity",
    "elasticity_mean": "Elasticity to the mean",
    "elasticity_sd": "Elasticity to the sd",
    "sensitivity": "Sensitivity to the mean",
    "sensitivity_variance": "Sensitivity to the variance",
}
CONTOUR, CONTOUR_MESH = 3e-6, 50  # the papers' contour is of the cells of a 50-point mesh


def _width(result: StageContent) -> float:
    return float(result["size"][1] - result["size"][0])


def function_curve(panel: Panel, result: StageContent, function: str, measure: str) -> None:
    """One measure of a vital-rate function, with two Monte Carlo standard errors."""
    # Independent noise in a cell acts through the square of that cell's share.
    power = 2 if measure == "sensitivity_variance" and not result[f"{function}.sd"].any() else 1
    value, error = (
        result[f"{function}.{measure}{end}"].sum(axis=(0, 1)) / _width(result) ** power for end in ("", "_mc_se")
    )
    size = panel.size(result)
    panel.band(size, value - 2 * error, value + 2 * error, "± 2 Monte Carlo standard errors")
    panel.line(size, value, "Per unit ln size")
    panel.guide()
    panel.label(y=MEASURES[measure], title=FUNCTIONS[function])


def transition_surface(panel: Panel, result: StageContent, cells: Array, label: str, power: int = 2) -> None:
    """Cells [age, quality, size, next size], summed over age and quality."""
    x, y = panel.size(result, when=" this year"), panel.size(result, axis="y", when=" next year")
    panel.surface(x, y, cells.sum(axis=(0, 1)) / _width(result) ** power, label)


def elasticities_by_age(results: Mapping[str, StageContent], ages: Sequence[int]) -> Canvas:
    """Fecundity and survival-growth: summed by age, and their contours at some ages."""
    canvas, count = Canvas(2, 2, 2.9), len(results)
    for column, (part, title) in enumerate({"fecundity": "Fecundity", "survival": "Survival and growth"}.items()):
        bars, contours = canvas.panels[column], canvas.panels[2 + column]
        for which, (name, result) in enumerate(results.items()):
            totals = result[f"total.{part}_by_age"]
            shift = (which - (count - 1) / 2) * 0.8 / count
            bars.bars(
                np.arange(len(totals)) + shift, totals, f"{name}: sum {result[f'total.{part}']:.3f}", which, 0.8 / count
            )
            x, y = (contours.size(result, when=" this year"), contours.size(result, axis="y", when=" next year"))
            for order, age in enumerate(ages):
                cells = result[f"{part}.elasticity"][age].sum(axis=0) * (len(x) / CONTOUR_MESH) ** 2
                label = f"Age {age}" + f", {name.lower()}" * (count > 1)
                dashes = DASHES[order if count == 1 else count - 1 - which]
                colour = COLOURS[order if count == 1 else 5 * order]
                contours.contour(x, y, cells, CONTOUR, label, 0, linestyle=dashes, color=colour)
        bars.axes.set_xticks(range(len(totals)))
        bars.label("Age (years)", "Elasticity", title)
        bars.legend("upper right")
        bars.axes.margins(y=0.22)
        contours.label(title=f"{title}: the {CONTOUR:.6f} contour")
    canvas.figure.legend(*contours.axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return canvas
