"""Plots of a forecast."""

import numpy as np

from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.report.figures.canvas import Canvas, Panel, notice


def forecast_intervals(panel: Panel, forecast: Forecast) -> None:
    time, (lower, median, upper) = forecast.time, np.exp(forecast.theory_quantiles)
    if np.isfinite(median).any():
        panel.band(time, lower, upper, "Theory: 95% interval", legend=forecast.variance.value > 0)
        panel.line(time, median, "Theory: median")
    simulated = np.exp(forecast.simulated_quantiles)
    for level, quantile in zip(forecast.quantiles, simulated, strict=True):
        label = "Simulated quantiles" if level == 0.5 else f"Simulated {level:.1%} quantile"
        panel.line(time, quantile, label, 1, legend=level == 0.5)
    panel.log_scale("y")
    panel.axes.margins(y=0.3)
    bottom, top = panel.axes.get_ylim()
    panel.axes.set_ylim(min(bottom, 0.1), max(top, 10))  # or a steady population's rounding errors would fill it
    panel.label("Years ahead", "Population size, N(t) / N(0)", "Forecast")
    panel.axes.legend(loc="lower left" if simulated[1, -1] < 1 else "upper left")


def extinction_risk(panel: Panel, forecast: Forecast) -> None:
    if np.isfinite(forecast.theory_risk).any():
        panel.line(forecast.time, forecast.theory_risk, "Diffusion theory")
    panel.line(forecast.time, forecast.simulated_risk, "Simulated", 1)
    panel.axes.set_ylim(-0.02, 1.02)
    panel.label("Years ahead", f"Chance of a fall to {forecast.threshold:g} N(0)", "Quasi-extinction")
    panel.axes.legend(loc="upper left" if forecast.simulated_risk[len(forecast.time) // 2] < 0.6 else "lower right")


def forecast_figure(forecast: Forecast, withheld: str | None = None) -> Canvas:
    if withheld:
        return notice(withheld)
    canvas = Canvas(1, 2)
    forecast_intervals(canvas.panels[0], forecast)
    extinction_risk(canvas.panels[1], forecast)
    return canvas
