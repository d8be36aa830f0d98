"""The paper's theorems at work."""

import numpy as np

from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.canvas import Canvas
from stochipm.report.figures.forecasts import extinction_risk, forecast_intervals


@script
def main(job: Job) -> None:
    theory, forecast, canvas = job.read("ergodicity"), Forecast.from_dict(job.read("forecast")), Canvas(3, 2, 2.3)
    positivity, contraction, starts, lognormal, intervals, risk = canvas.panels
    reached, steps = theory["power_positivity"]["reached"], theory["power_positivity"]["steps"]
    positivity.bars(np.arange(len(reached)) + 1, reached, "From the worst starting state")
    positivity.label(
        "Years", "Share of states reached", f"Power positive after {steps} years" if steps else "Not power positive"
    )
    positivity.legend("upper left")

    distance = np.array(theory["distance"], float)
    years = np.flatnonzero(distance > 1e-12)
    contraction.points(years, distance[years], "Between two unlike starts", markersize=2)
    if theory["rate"]:
        contraction.line(
            years, theory["scale"] * theory["rate"] ** years, f"Shrinking by × {theory['rate']:.2f} a year", 1
        )
    contraction.log_scale("y")
    contraction.label("Years", "Hilbert's projective distance", "Contraction")
    contraction.legend("upper right")

    for style, (name, means) in enumerate(theory["running_mean"].items()):
        starts.line(theory["times"], means, f"From {name}", style)
    starts.log_scale("x")
    starts.label(
        "Years, t",
        "ln(N(t) / N(0)) / t",
        f"One ln λₛ from any start: {forecast.log_lambda_s.value:.3f}".replace("-", "−"),
    )
    starts.legend("lower right")

    horizon, variance = forecast.time[-1], forecast.variance.value
    density, edges = np.histogram(forecast.final_log_size, 24, density=True)
    lognormal.histogram(edges, density, "Simulated")
    x = np.linspace(edges[0], edges[-1], 200)
    squares = (x - horizon * forecast.log_lambda_s.value) ** 2 / (horizon * variance)
    lognormal.line(x, np.exp(-squares / 2) / np.sqrt(2 * np.pi * horizon * variance), "Theory")
    lognormal.label(
        f"ln(N({horizon}) / N(0))",
        "Density",
        f"Lognormal size: σ² = {variance:.3f} ± {forecast.variance.mc_se:.3f}",
    )
    lognormal.legend("upper right")

    forecast_intervals(intervals, forecast)
    extinction_risk(risk, forecast)
    canvas.save(job.output)
