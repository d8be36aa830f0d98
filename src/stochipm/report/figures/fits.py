"""The figure of a study's regressions: for each rate, the data and the fit, and beside them the residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.files import StageContent
from stochipm.model.ranges import Size
from stochipm.model.terms import USUAL_FAMILY
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import FILLS, GUIDE, Canvas, Panel

RESPONSES = {"survival": "Probability", "flowering": "Probability", "seeds": "Seeds per flowering plant"}
CLOUD: dict[str, Any] = {"color": FILLS[0], "markersize": 2, "markeredgewidth": 0, "zorder": 1}


class RateDiagnostics:
    """One rate's entry under `diagnostics` in fit.json."""

    def __init__(self, rate: str, entry: StageContent) -> None:
        self.rate, self.title = rate, rate.replace("_", " ").capitalize() if rate in USUAL_FAMILY else rate
        self.points, self.bins = _as_arrays(entry["points"]), _as_arrays(entry["bins"])
        self.x = np.array(entry["size"])
        self.curves = np.array([entry["curve"], *entry["years"]])  # over all years, and then in each
        self.is_binomial = entry.get("family") == "binomial"
        self.response_is_size = entry.get("is_size", rate in ("growth", "recruit_size"))
        # A rate that does not depend on size is shown as a histogram of its response.
        self.histogram = (np.array(entry["edges"]), entry["density"]) if "edges" in entry else None


def _as_arrays(columns: Mapping[str, list[float]]) -> dict[str, Array]:
    return {name: np.array(values, float) for name, values in columns.items()}


def fits_figure(fit: StageContent) -> Canvas:
    """`fit` is the content of fit.json."""
    size = Size(**fit.get("size") or fit["model"]["size"])
    size_axis = size.labels() | {"size": size.limits}
    rates = [RateDiagnostics(rate, entry) for rate, entry in fit["diagnostics"].items()]
    canvas = Canvas(max(len(rates), 1), 2, 1.9)
    for rate, left, right in zip(rates, canvas.panels[::2], canvas.panels[1::2], strict=False):
        if rate.histogram:
            _draw_distribution(left, rate, size_axis, *rate.histogram)
        else:
            _draw_against_size(left, rate, size_axis)
        left.label(title=rate.title)
        _draw_residuals(right, rate, size_axis)
    canvas.legend()
    return canvas


def _draw_distribution(
    panel: Panel, rate: RateDiagnostics, size_axis: StageContent, edges: Array, density: Array
) -> None:
    x = rate.x
    panel.axes.set(xlabel=rate.rate, ylabel="Density")
    if rate.response_is_size:
        x, edges = panel.size(size_axis, x), panel.size(size_axis, edges)
    panel.histogram(edges, density, "Plants")
    _draw_curves(panel, x, rate.curves)


def _draw_against_size(panel: Panel, rate: RateDiagnostics, size_axis: StageContent) -> None:
    x, sizes, binned_sizes = (panel.size(size_axis, own) for own in (rate.x, rate.points["size"], rate.bins["size"]))
    curves, responses = rate.curves, rate.points["response"]
    if rate.response_is_size:
        curves = panel.size(size_axis, curves, "y", " next year")
        responses = panel.size(size_axis, responses, "y", " next year")
    if not rate.is_binomial:
        panel.points(sizes, responses, "Plants", **CLOUD)
    if not rate.response_is_size:
        _draw_bins(panel, binned_sizes, rate, "response")
        panel.axes.set_ylabel(RESPONSES.get(rate.rate, "Probability" if rate.is_binomial else rate.rate))
    _draw_curves(panel, x, curves)


def _draw_curves(panel: Panel, x: Array, curves: Array) -> None:
    for curve in curves[1:]:
        panel.line(x, curve, "Each year", color=GUIDE, linewidth=0.4)
    panel.line(x, curves[0], "Fit")


def _draw_bins(panel: Panel, x: Array, rate: RateDiagnostics, column: str) -> None:
    panel.points(x, rate.bins[column], "Binned means", 1, error=rate.bins[f"{column}_se"], markersize=3)


def _draw_residuals(panel: Panel, rate: RateDiagnostics, size_axis: StageContent) -> None:
    if rate.histogram:
        x, binned_x = rate.points["year"], rate.bins["year"]
        panel.axes.set_xlabel("Year")
        panel.axes.locator_params("x", integer=True, min_n_ticks=1)
    else:
        x, binned_x = panel.size(size_axis, rate.points["size"]), panel.size(size_axis, rate.bins["size"])
    panel.points(x, rate.points["residual"], "Plants", **CLOUD)
    _draw_bins(panel, binned_x, rate, "residual")
    panel.guide()
    panel.label(y="Pearson residual", title=f"{rate.title}: residuals")
