"""Plots of a density-independent forecast."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.figures.canvas import Panel


def forecast_intervals(panel: Panel, forecast: Mapping[str, Any]) -> None:
    time, (lower, median, upper) = forecast["time"], np.exp(forecast["theory_quantiles"])
    panel.band(time, lower, upper, "Theory: 95% interval", legend=forecast["variance"]["value"] > 0)
    panel.line(time, median, "Theory: median")
    for level, quantile in zip(forecast["quantiles"], np.exp(forecast["simulated_quantiles"]), strict=True):
        label = "Simulated quantiles" if level == 0.5 else f"Simulated {level:.1%} quantile"
        panel.line(time, quantile, label, 1, legend=level == 0.5)
    panel.log_scale("y")
    panel.axes.margins(y=0.3)
    bottom, top = panel.axes.get_ylim()
    panel.axes.set_ylim(min(bottom, 0.1), max(top, 10))  # or a steady population's rounding errors would fill it
    panel.label("Years ahead", "Population size, N(t) / N(0)", "Forecast")
    panel.legend("lower left" if median[-1] < 1 else "upper left")


def extinction_risk(panel: Panel, forecast: Mapping[str, Any]) -> None:
    panel.line(forecast["time"], forecast["theory_risk"], "Diffusion theory")
    panel.line(forecast["time"], forecast["simulated_risk"], "Simulated", 1)
    panel.axes.set_ylim(-0.02, 1.02)
    panel.label("Years ahead", f"Chance of a fall to {forecast['threshold']:g} N(0)", "Quasi-extinction")
    panel.legend("upper left" if forecast["theory_risk"][len(forecast["time"]) // 2] < 0.6 else "lower right")
