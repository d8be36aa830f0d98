"""Childs et al. (2003, 2004): our value for each published one, and the figure of selection year by year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.files import StageContent
from stochipm.model.terms import logistic
from stochipm.report.figures.canvas import Canvas
from stochipm.report.replication import claim, ess_values, exact, fitted, step_is_ess, under
from stochipm.report.rows import total_elasticity


def computed_for_2003(stages: Mapping[str, StageContent]) -> dict[str, Any]:
    """Return our values, by the ids in workflow/published/childs2003.yaml."""
    fit = stages["fit"]
    estimates = {f"{name}_chi2": test["statistic"] for name, test in fit["tests"].items()}
    for rate, regression in fit["regressions"].items():
        estimates |= {f"{rate}_{term}": value for term, value in regression["coefficients"].items()}
    estimates |= {
        "growth_slope": estimates["growth_size"],
        "growth_f": estimates["growth_size_chi2"],
        "survival_logit": estimates["survival_intercept"],
        "recruit_mean": estimates["recruit_size_intercept"],
        "recruit_variance": estimates["recruit_size_variance"],
    }
    searches = ess_values(stages["constrained"], stages["step"])
    text = {
        "step_threshold": searches["step_threshold"],
        "step_is_ess": step_is_ess(stages["step"]),
        "look_ahead": exact(stages["average_year"]["look_ahead"]),
        "ess_advantage": stages["advantage"]["lambda_s"],
        "fine_tuning": stages["fine_tuning"]["lambda_s"],
        "fecundity_elasticity": total_elasticity(stages["elasticities"], "fecundity"),
    }
    values = under("fit", {name: fitted(value) for name, value in estimates.items()})
    return values | under("table1", stages["resident"]["summary"]) | under("table2", searches) | under("text", text)


def computed_for_2004(stages: Mapping[str, StageContent]) -> dict[str, Any]:
    """Return our values, by the ids in workflow/published/childs2004.yaml."""
    tests, resident = stages["fit"]["tests"], stages["resident"]
    values = under("table1", stages["summary"]["summary"])
    values |= under("table2", ess_values(stages["constrained"], stages["step"]))
    values |= {
        "fit.growth_year_f": fitted(tests["growth_year"]["statistic"]),
        "fit.survival_size_chi2": fitted(tests["survival_size_after_year"]["statistic"]),
        "fit.survival_year_chi2": fitted(tests["survival_year"]["statistic"]),
        "text.ess_advantage": stages["advantage"]["lambda_s"],
        "text.step_is_ess": step_is_ess(stages["step"]),
        "text.fecundity_elasticity_constant": total_elasticity(stages["constant_elasticities"], "fecundity"),
        "text.fecundity_elasticity_stochastic": total_elasticity(stages["stochastic_elasticities"], "fecundity"),
        "figure2.years_selecting_larger": exact(sum(year["sensitivity"] < 0 for year in stages["years"]["years"])),
    }
    constant, recruits, survival = (_at_intercept_0(stages[name]) for name in ("constant", "recruits", "survival"))
    evidence = "λs is {:.3f}, against {:.3f}."
    values["figure5.early_flowering_recruitment"] = claim(recruits < constant, evidence.format(recruits, constant))
    values["figure5.early_flowering_survival"] = claim(survival > constant, evidence.format(survival, constant))

    would_flower = (resident["plants"] * logistic(resident["logit_flowering"])).sum(axis=(0, 1))
    size_ignoring_survival = np.average(np.exp(resident["size"]), weights=would_flower)
    best_on_grid = np.exp(stages["grid"]["log_lambda_s"].max())
    causes = {
        "table1.flowering_size": "We count only the plants that survive to flower, as eq. 2.9 of the 2003 paper does. "
        f"Without that weighting, which the paper seems to have left out, the mean is {size_ignoring_survival:.1f} mm.",
        "table2.step_flowering_size": "The landscape is a flat ridge, on which the paper's search stopped early.",
        "text.ess_advantage": "The paper gives only a round figure, from one run of 5,000 years. No invader on our "
        f"grid does better than {best_on_grid:.3f}, so the gap is not a matter of where the ESS lies.",
    }
    return values | {key: values[key] | {"cause": cause} for key, cause in causes.items()}


def _at_intercept_0(grid: StageContent) -> float:
    """Return the λs of an invader whose flowering intercept is 0, which flowers very early."""
    return float(np.exp(np.interp(0, grid["invader.intercept"], grid["log_lambda_s"])))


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
