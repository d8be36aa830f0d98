"""Rees & Ellner (2009): the figures. Stage files hold values by cell; curves and surfaces are per unit size."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from stochipm.files import StageContent
from stochipm.report.figures.canvas import GUIDE, Canvas, Panel
from stochipm.report.figures.elasticities import FUNCTIONS
from stochipm.report.papers.rees2009 import SYMBOLS

MEASURES = {
    "mean_kernel_elasticity": "Elasticity of the mean kernel",
    "elasticity": "Elasticity",
    "elasticity_mean": "Elasticity to the mean",
    "elasticity_sd": "Elasticity to the sd",
    "sensitivity": "Sensitivity to the mean",
    "sensitivity_variance": "Sensitivity to the variance",
}
LABEL_OFFSETS = {  # in points, where the usual place is taken
    "m0": (4, -6),
    "b0": (-10, 5),
    "bs": (-4, -11),
    "A": (4, 3),
    "aR": (-16, -9),
    "growth_variance": (5, -8),
    "recruit_variance": (3, 6),
}
SPLINE_LOOKS: dict[int, dict[str, Any]] = {6: {"color": "#9ECAE1", "linewidth": 4, "linestyle": "-"}, 7: {}}


def surfaces_figure(elasticities: StageContent, part: str, measures: Sequence[str]) -> Canvas:
    """Draw four measures of a part of the kernel, each summed over age and quality."""
    canvas, width = Canvas(2, 2, 2.7), elasticities["size"][1] - elasticities["size"][0]
    for panel, measure in zip(canvas.panels, measures, strict=True):
        cells = elasticities[f"{part}.{measure}"].sum(axis=(0, 1))
        if measure == "sensitivity":
            panel.size_to_size(elasticities, cells / width, "Sensitivity (per unit ln size)")
        else:
            panel.size_to_size(elasticities, cells / width**2, "Elasticity (per unit ln size²)")
        panel.label(title=MEASURES[measure])
    return canvas


def vital_rates_figure(sensitivities: StageContent, measures: Sequence[str]) -> Canvas:
    """Draw a row for each vital rate, and a column for each measure."""
    canvas = Canvas(len(FUNCTIONS), len(measures), 2)
    for panel, (rate, measure) in zip(canvas.panels, product(FUNCTIONS, measures), strict=True):
        _draw_measure(panel, sensitivities, rate, measure)
    canvas.legend()
    return canvas


def _draw_measure(panel: Panel, sensitivities: StageContent, rate: str, measure: str) -> None:
    per_unit = sensitivities["size"][1] - sensitivities["size"][0]
    if measure in ("elasticity_sd", "sensitivity_variance") and not sensitivities[f"{rate}.sd"].any():
        # A constant rate can only have variance added. Noise in a cell acts through the square of that cell's share.
        measure, per_unit = "sensitivity_variance", per_unit**2
    value = sensitivities[f"{rate}.{measure}"].sum(axis=(0, 1)) / per_unit
    error = sensitivities[f"{rate}.{measure}_mc_se"].sum(axis=(0, 1)) / per_unit
    size = panel.size(sensitivities)
    panel.band(size, value - 2 * error, value + 2 * error, "± 2 Monte Carlo standard errors")
    panel.line(size, value, "Per unit ln size")
    panel.guide()
    panel.label(y=MEASURES[measure], title=FUNCTIONS[rate])


def variance_against_mean_figure(sensitivities: StageContent) -> Canvas:
    """Draw each coefficient's sensitivity to its variance against that to its mean."""
    measures = {key.removeprefix("parameters."): own for key, own in sensitivities.items() if "parameters." in key}
    mean, variance, varies = measures["sensitivity"], measures["sensitivity_variance"], measures["sd"] > 0
    # A resident's λs is 1, so what eq. 13 leaves is minus the square of the sensitivity to the mean.
    remainder = 2 * variance - measures["nonlinear_averaging"] - measures["variance_of_score"]
    canvas = Canvas(1, 2, 3)
    raw, partitioned = canvas.panels
    x = np.linspace(0, 1.03 * mean.max(), 100)
    partitioned.line(x, -(x**2), "Eq. 13", color=GUIDE)
    for panel, y in ((raw, variance), (partitioned, remainder)):
        panel.points(mean[varies], y[varies], "Varies between years")
        panel.points(mean[~varies], y[~varies], "Constant", hollow=True)
    for name, point in zip(measures["name"], zip(mean, variance, strict=True), strict=True):
        key, symbol = SYMBOLS[name]
        text = re.sub(r"_(.)", r"$_\\mathrm{\1}$", symbol)
        raw.axes.annotate(text, point, LABEL_OFFSETS.get(key, (5, -2)), textcoords="offset points", parse_math=True)
    raw.guide()
    raw.axes.margins(x=0.1)
    raw.label("Sensitivity to the mean", "Sensitivity to the variance", "As they are")
    label = "2 × sensitivity to the variance,\nless the first two terms of eq. 13"
    partitioned.label("Sensitivity to the mean", label, "Partitioned")
    canvas.legend()
    return canvas


def _fitness(invader: StageContent) -> str:
    return f"λₛ = {np.exp(invader['log_lambda_s']['value']):.4f}"


def spline_invaders_figure(invaders: Mapping[str, StageContent]) -> Canvas:
    """`invaders` are named by their resident and their number of splines: estimate6, estimate7, ess6 and ess7."""
    canvas, titles = Canvas(1, 2, 3.2), {"estimate": "Against the estimate", "ess": "Against the ESS"}
    for panel, (resident, title) in zip(canvas.panels, titles.items(), strict=True):
        for count, look in SPLINE_LOOKS.items():
            best = invaders[f"{resident}{count}"]
            size, doubt = panel.size(best), "" if best["converged"] else " (not converged)"
            panel.line(size, best["invader_logit"], f"{count} splines: {_fitness(best)}{doubt}", 1, **look)
            if peak := best["lower_peak"]:
                label = f"{count} splines, lower peak: {_fitness(peak)}"
                panel.line(size, peak["invader_logit"], label, count - 3, linewidth=0.9)
        panel.line(size, best["resident_logit"], "Resident", 2, color="black")
        panel.label(y="Mean logit of flowering", title=title)
        panel.axes.legend(loc="upper left")
        panel.axes.set_ylim(-11, 15)
        panel.axes.sharey(canvas.panels[0].axes)
    return canvas
