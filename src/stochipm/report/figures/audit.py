"""The model's predictions beside the census."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochipm.model.ranges import Size
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import GUIDE, Canvas, Panel
from stochipm.study.audit.projection import Prediction, Projection

APART = 0.015  # of the axis, so that an observed point does not hide a predicted one
MEANS = {"none": "Mean", "log": "Geometric mean", "log1p": "Back-transformed mean"}
PREDICTED = "Predicted, with 95% range by chance"


def audit_figure(projection: Projection, size: Size, growth_rate: float, symbol: str) -> Canvas:
    canvas = Canvas(3, 2, 2.0)
    growth, survivors, recruits, survivor_size, recruit_size, sizes = canvas.panels
    checks = projection.years
    years = np.array([check.year + 1 for check in checks])

    before = np.array([max(check.plants_before, 1) for check in checks])
    _compare(growth, years, *(values / before for values in _ranges([check.plants for check in checks])))
    if any(not np.isnan(check.plants.observed) for check in checks):
        ends = [years.min() - 0.5, years.max() + 0.5]
        growth.line(ends, [growth_rate] * 2, f"{symbol} = {growth_rate:.3f}", 2, color=GUIDE)
    growth.label(y="N(t) / N(t − 1)", title="Growth in numbers")

    _compare(survivors, years, *_ranges([check.survivors for check in checks]))
    survivors.label(y="Plants", title="Survivors")
    _compare(recruits, years, *_ranges([check.recruits for check in checks]))
    recruits.label(y="Plants", title="Recruits")
    for panel in (survivors, recruits):
        panel.axes.set_ylim(bottom=0)

    mean_size = f"{MEANS[size.transform]} ({size.unit})" if size.unit else MEANS[size.transform]
    for panel, who in ((survivor_size, "survivor"), (recruit_size, "recruit")):
        ranges = _ranges([getattr(check, f"{who}_size") for check in checks], floor=-np.inf)
        _compare(panel, years, *map(size.measured, ranges))
        panel.label(y=mean_size, title=f"Size of {who}s")

    scale = size.labels() | {"size": projection.sizes}
    sizes.histogram(sizes.size(scale, projection.edges), projection.observed_density, "Observed sizes")
    sizes.line(sizes.size(scale), projection.predicted_density, "Predicted sizes", 1)
    density = "Density" if size.transform == "none" else "Density (per unit ln size)"
    sizes.label(y=density, title="Next year's sizes, over all years")
    canvas.legend(3)
    return canvas


def _ranges(comparisons: Sequence[Prediction], floor: float = 0) -> tuple[Array, Array, Array, Array]:
    """The observed and predicted values, and the lower and upper ends of the range."""
    observed, predicted, sd = np.reshape([(one.observed, one.predicted, one.sd) for one in comparisons], (-1, 3)).T
    return observed, predicted, np.maximum(predicted - 1.96 * sd, floor), predicted + 1.96 * sd


def _compare(panel: Panel, years: Array, observed: Array, predicted: Array, lower: Array, upper: Array) -> None:
    known = ~np.isnan(observed)
    panel.axes.set_xlabel("Year")
    panel.axes.locator_params("x", integer=True, min_n_ticks=1)
    if not known.any():
        place: dict[str, Any] = {"transform": panel.axes.transAxes, "ha": "center", "color": GUIDE}
        panel.axes.text(0.5, 0.75, "Not in this census", **place)
        panel.axes.set(xticks=[], yticks=[])
        return
    apart = APART * (np.ptp(years) + 1)
    panel.axes.set_xlim(years.min() - 0.5, years.max() + 0.5)
    panel.points(years[known], observed[known], "Observed", markersize=4, shift=-apart)
    panel.points(years[known], predicted[known], PREDICTED, 1, hollow=True, markersize=4, shift=apart)
    panel.ranges(years[known], lower[known], upper[known], "Predicted", 1, shift=apart)
