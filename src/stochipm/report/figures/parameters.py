"""Plots of what λs is sensitive to, and of what makes λ vary, parameter by parameter."""

from collections.abc import Mapping, Sequence

import numpy as np

from stochipm.analysis.perturbation.ltre import Ltre, is_one_share
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import COLOURS, GUIDE, MARKERS, Canvas, Panel, notice

MOST_ROWS = 20
METHODS = {"first_order": "First order", "linear": "Linear regression", "gam": "GAM, of log λ"}


def _dots(panel: Panel, names: Sequence[str], series: Mapping[str, tuple[Array, Array]], label: str) -> None:
    """A row for each name, with each series' value and two Monte Carlo errors."""
    axes, rows = panel.axes, np.arange(len(names))
    for style, (name, (values, errors)) in enumerate(series.items()):
        panel.record(name, list(names), values, errors)
        places = rows + 0.22 * (style - (len(series) - 1) / 2)
        axes.hlines(places, values - 2 * errors, values + 2 * errors, COLOURS[style], linewidth=0.8)
        axes.plot(values, places, MARKERS[style], color=COLOURS[style], markersize=4, label=name)
    axes.axvline(0, color=GUIDE, linewidth=0.6, zorder=1)
    panel.name_rows(names)
    axes.set_xlabel(label)
    axes.grid(axis="y", linewidth=0.4, color="#DDDDDD")
    axes.set_axisbelow(True)
    axes.locator_params("x", nbins=4)


def _largest(values: Array) -> Array:
    return np.argsort(-np.nan_to_num(np.abs(values)), kind="stable")[:MOST_ROWS]


def sensitivities_figure(found: Sensitivities) -> Canvas:
    if not found.names:
        return notice("The model has no parameters.")
    table, shown = found.parameters, _largest(found.parameters.elasticity_mean.value)
    measures = {"Sensitivity": table.sensitivity, "Elasticity to the mean": table.elasticity_mean}
    if table.sd[shown].any():
        measures["Elasticity to the sd"] = table.elasticity_sd
    canvas = Canvas(1, len(measures), 0.65 + 0.19 * len(shown))
    for panel, (name, measure) in zip(canvas.panels, measures.items(), strict=True):
        values = np.where(table.sd > 0, measure.value, np.nan) if measure is table.elasticity_sd else measure.value
        label = "Change in λₛ per unit" if name == "Sensitivity" else "% change in λₛ per 1%"
        _dots(panel, [found.names[row] for row in shown], {name: (values[shown], measure.mc_se[shown])}, label)
        panel.label(title=name)
        panel.axes.tick_params(labelleft=panel is canvas.panels[0])
    return canvas


def ltre_figure(found: Ltre) -> Canvas:
    if not found.shares:
        return notice("No parameter varies between years.")
    terms = list(dict.fromkeys(term for shares in found.shares.values() for term in shares))
    terms = [term for term in terms if is_one_share(term)]
    numbers = np.full((len(found.shares), 2, len(terms)), np.nan)  # [method, value or error, term]
    for own, shares in zip(numbers, found.shares.values(), strict=True):
        for column, term in enumerate(terms):
            own[:, column] = (shares[term].value, shares[term].mc_se) if term in shares else np.nan
    shown = _largest(np.nan_to_num(np.abs(numbers[:, 0])).max(axis=0))
    series = {METHODS[method]: tuple(100 * own[:, shown]) for method, own in zip(found.shares, numbers, strict=True)}
    canvas = Canvas(1, 1, 0.7 + 0.28 * len(shown))
    canvas.figure.set_figwidth(5.6)
    _dots(
        canvas.panels[0], [terms[row].replace(" & ", " &\n") for row in shown], series, "Share of the variance in λ (%)"
    )
    canvas.legend()
    return canvas
