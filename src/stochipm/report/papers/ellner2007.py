"""Ellner & Rees (2007): our value for each published one, and the paper's own tables and figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.files import StageContent
from stochipm.model.model import FloweringModel
from stochipm.model.terms import VARIANCE_TERMS
from stochipm.report.figures.canvas import Canvas, Panel
from stochipm.report.figures.forecasts import extinction_risk, forecast_intervals
from stochipm.report.figures.landscapes import estimate_and_ess, fitness_contours
from stochipm.report.figures.structure import flowering_curve, size_density
from stochipm.report.replication import claim
from stochipm.report.rows import ess_row
from stochipm.report.tables import Row, with_error

AGE_3 = 2  # its age class, since recruits are aged 1
SYMBOLS = {"intercept": "", "size": " x", "size2": " x²", "age": " a", "age_size": " a x", "quality": " q"}
RESPONSES = {"growth": "mean next size", "survival": "logit s", "flowering": "logit p_f", "seeds": "log f_n"}
WHY_FITNESS_DIFFERS = (
    "The yearly recruit counts and the unrounded coefficients are unpublished, so the paper's model cannot be rebuilt "
    "exactly. The assumptions that we varied (ellner2007_assumptions) hardly move the size at which ESS plants flower, "
    "so the gap is not explained."
)


def computed_values(stages: Mapping[str, StageContent]) -> dict[str, Any]:
    """Return our values, by the ids in workflow/published/ellner2007.yaml."""
    resident, grid, estimate = stages["resident"], stages["grid"], stages["ess"]["estimate"]
    own = -(estimate["intercept"] + 3 * estimate["age"]) / estimate["size"]
    stochastic, constant = (stages[name]["thresholds"]["value"][AGE_3] for name in ("ess", "constant"))
    sizes = (
        f"Half flower at x = {own:.2f} (estimate), {stochastic:.2f} (stochastic ESS) and {constant:.2f} (constant ESS)."
    )
    by_size, by_age = np.pad(resident["plants"].sum(axis=(0, 1)), 1), resident["plants"].sum(axis=(1, 2))
    modes = resident["size"][(by_size[1:-1] > by_size[:-2]) & (by_size[1:-1] > by_size[2:])]
    is_invaded, best_on_grid = (grid["log_lambda_s"] > 2 * grid["mc_se"]).any(), grid["log_lambda_s"].max()
    quality, error = (stages["summary"]["summary"]["quality"][key] for key in ("value", "mc_se"))
    return {
        "figure2.estimate_fitness": stages["invasion"]["lambda_s"] | {"cause": WHY_FITNESS_DIFFERS},
        "figure2.ess_uninvadable": claim(not is_invaded, f"The best on the grid has ln λs = {best_on_grid:.1e}."),
        "figure2.ess_flowers_later": claim(stochastic > own, sizes),
        "figure2.stochastic_closer": claim(abs(stochastic - own) < abs(constant - own), sizes),
        "figure1.bimodal": claim(len(modes) == 2, f"Modes at x = {', '.join(f'{mode:.1f}' for mode in modes)}."),
        "figure1.recruits_dominate": claim(by_age.argmax() == 0, f"They are {by_age[0] / by_age.sum():.0%} of plants."),
        "figure1.quality_shift": claim(quality > 2 * error, f"It is {quality:.2f}, against 0."),
    }


def _equation(coefficients: Mapping[str, float]) -> str:
    text = " + ".join(f"{value:g}{SYMBOLS[term]}" for term, value in coefficients.items())
    return text.replace("+ -", "− ").replace("-", "−").replace("+ 1 ", "+ ")


def vital_rate_rows(model: FloweringModel) -> list[Row]:
    """Write out a model's regressions, for each year type in which they differ."""
    rows: list[Row] = []
    for rate, response in RESPONSES.items():
        terms = {term: value for term, value in getattr(model, rate).items() if term not in VARIANCE_TERMS}
        varies = any(isinstance(value, list) for value in terms.values())
        for index, year in enumerate(model.environment.year_types if varies else ["all"]):
            values = {term: value[index] if isinstance(value, list) else value for term, value in terms.items()}
            rows.append({"rate": rate, "year": year, "model": f"{response} = {_equation(values)}"})
    growth, recruit = model.means("growth"), model.means("recruit_size")
    variance = f"σ² = {growth['variance']:g} exp({growth['variance_exponent']:g} × mean next size)"
    recruit_size = f"normal, mean {recruit['intercept']:g}, variance {recruit['variance']:g}"
    others = {
        "growth variance": variance.replace("-", "−"),
        "recruit size": f"{recruit_size}, cut at {model.size.lower:g}",
        "recruit quality": f"normal, mean 0, sd {model.quality_sd:g}",
    }
    return rows + [{"rate": rate, "year": "all", "model": text} for rate, text in others.items()]


def assumption_row(label: str, ess: StageContent) -> Row:
    """Return an ESS as a row, without the size slope, which is held fixed."""
    row = {column: value for column, value in ess_row(label, ess, ["plants"]).items() if not column.startswith("size")}
    return row | with_error("half_flower_at_age_3", {key: by_age[AGE_3] for key, by_age in ess["thresholds"].items()})


def resident_figure(resident: StageContent, on_fine_mesh: StageContent) -> Canvas:
    canvas = Canvas(2, 3, 2.2, panels=5)
    sizes, flowering, ages, quality, series = canvas.panels
    plants = resident["plants"] / resident["plants"].sum()
    size_density(sizes, resident, plants, "All plants")
    sizes.label(title="Size")
    size_density(flowering, resident, resident["flowering"], "Flowering plants")
    flowering.label(title="Size at flowering")
    ages.bars(np.arange(len(plants)), plants.sum(axis=(1, 2)), "All plants")
    ages.label("Age (years)", "Share of plants", "Age")

    nodes, by_quality = on_fine_mesh["quality"], on_fine_mesh["plants"].sum(axis=(0, 2))
    quality.line(nodes, by_quality / by_quality.sum() / np.gradient(nodes), "All plants")
    quality.line(nodes, on_fine_mesh["quality_weight"] / np.gradient(nodes), "Recruits", 1)
    quality.label("Quality (logit of survival)", "Density", "Quality")
    quality.axes.set_ylim(0, 1.4 * quality.axes.get_ylim()[1])
    quality.axes.legend(loc="upper left")

    counts = np.exp(resident["log_size"][resident["burn_in"] :][:100])
    series.axes.set_subplotspec(series.axes.get_gridspec()[1, 1:])  # type: ignore[index]
    series.line(np.arange(len(counts)), counts, "Simulated", linewidth=0.8)
    series.line([0, len(counts) - 1], [resident["plants"].sum()] * 2, "Long-run mean", 1)
    series.axes.set_ylim(0, 1.25 * counts.max())
    series.label("Year", "Plants", "Population size")
    series.axes.legend(loc="lower center", ncols=2)
    return canvas


def ess_and_landscape_figure(residents: Mapping[str, StageContent], ess: StageContent, grid: StageContent) -> Canvas:
    canvas = Canvas(1, 2, 3)
    curves, landscape = canvas.panels
    for style, (label, resident) in enumerate(residents.items()):
        flowering_curve(curves, resident, resident["quality_weight"] @ resident["logit_flowering"][AGE_3], label, style)
    curves.axes.set_xlim(left=5)
    curves.label(title="Flowering at age 3")
    curves.axes.legend(loc="upper left")
    fitness_contours(landscape, grid, levels=(0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99))
    estimate_and_ess(landscape, ess["estimate"], ess["strategy"])
    landscape.label(title="Invaders of the stochastic ESS")
    landscape.axes.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="none")
    return canvas


def theorems_figure(ergodicity: StageContent, forecast: Forecast) -> Canvas:
    canvas = Canvas(3, 2, 2.3)
    positivity, contraction, starts, lognormal, intervals, risk = canvas.panels
    reached, steps = ergodicity["power_positivity"]["reached"], ergodicity["power_positivity"]["steps"]
    positivity.bars(np.arange(len(reached)) + 1, reached, "From the worst starting state")
    title = f"Power positive after {steps} years" if steps else "Not power positive"
    positivity.label("Years", "Share of states reached", title)
    positivity.axes.legend(loc="upper left")

    distance, rate = np.array(ergodicity["distance"], float), ergodicity["rate"]
    years = np.flatnonzero(distance > 1e-12)
    contraction.points(years, distance[years], "Between two unlike starts", markersize=2)
    if rate:
        contraction.line(years, ergodicity["scale"] * rate**years, f"Shrinking by × {rate:.2f} a year", 1)
    contraction.log_scale("y")
    contraction.label("Years", "Hilbert's projective distance", "Contraction")
    contraction.axes.legend(loc="upper right")

    for style, (name, means) in enumerate(ergodicity["running_mean"].items()):
        starts.line(ergodicity["times"], means, f"From {name}", style)
    starts.log_scale("x")
    title = f"One ln λₛ from any start: {forecast.log_lambda_s.value:.3f}".replace("-", "−")
    starts.label("Years, t", "ln(N(t) / N(0)) / t", title)
    starts.axes.legend(loc="lower right")

    _draw_final_sizes(lognormal, forecast)
    forecast_intervals(intervals, forecast)
    extinction_risk(risk, forecast)
    return canvas


def _draw_final_sizes(panel: Panel, forecast: Forecast) -> None:
    """Draw the simulated log sizes at the horizon, with the normal distribution that theory gives them."""
    horizon, yearly = forecast.time[-1], forecast.variance
    mean, variance = horizon * forecast.log_lambda_s.value, horizon * yearly.value
    density, edges = np.histogram(forecast.final_log_size, 24, density=True)
    panel.histogram(edges, density, "Simulated")
    x = np.linspace(edges[0], edges[-1], 200)
    panel.line(x, np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance), "Theory")
    panel.label(f"ln(N({horizon}) / N(0))", "Density", f"Lognormal size: σ² = {yearly.value:.3f} ± {yearly.mc_se:.3f}")
    panel.axes.legend(loc="upper right")
