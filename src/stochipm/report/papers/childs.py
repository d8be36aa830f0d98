"""Childs et al. (2003, 2004): our value for each published one, and the papers' tables."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from stochipm.analysis.ess_rows import search_estimates
from stochipm.files import StageContent
from stochipm.model.terms import logistic
from stochipm.report.replication import claim, ess_values, exact, fitted, step_is_ess, under
from stochipm.report.rows import ess_row
from stochipm.report.tables import Row, with_error

FEWEST_REPLICATES = 10
SUMMARIES = {
    "plants": "Plants per year",
    "size": "Mean size (mm)",
    "age": "Mean age (years, from 0)",
    "flowering_size": "Mean size at flowering (mm)",
    "flowering_age": "Mean age at flowering (years, from 1)",
}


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
        "fecundity_elasticity": _of_fecundity(stages["elasticities"]),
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
        "text.fecundity_elasticity_constant": _of_fecundity(stages["constant_elasticities"]),
        "text.fecundity_elasticity_stochastic": _of_fecundity(stages["stochastic_elasticities"]),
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


def _of_fecundity(elasticities: StageContent) -> dict[str, float]:
    return {"value": elasticities["total.fecundity"], "mc_se": elasticities["total.fecundity_mc_se"]}


def _at_intercept_0(grid: StageContent) -> float:
    """Return the λs of an invader whose flowering intercept is 0, which flowers very early."""
    return float(np.exp(np.interp(0, grid["invader.intercept"], grid["log_lambda_s"])))


def census_against_model(fit: StageContent, resident: StageContent) -> list[dict[str, Any]]:
    field, summary = fit["field"], resident["summary"]
    rows = [
        {"quantity": label}
        | dict(zip(("census", "census_lower", "census_upper"), field[name], strict=True))
        | with_error("model", summary[name])
        for name, label in SUMMARIES.items()
    ]
    evicted = {"survivors_evicted": "Share of survivors", "recruits_evicted": "Share of recruits"}
    return rows + [
        {"quantity": f"{label} outside the size range"} | with_error("model", summary[name])
        for name, label in evicted.items()
    ]


def ess_against_estimate(searches: Mapping[str, StageContent], fit: StageContent) -> list[dict[str, Any]]:
    """The last of `searches` is also shown where the papers' stopping rule would have left it."""
    rows = [ess_row(label, ess) for label, ess in searches.items()]
    last_search, flowering = list(searches.values())[-1], fit["regressions"]["flowering"]
    rows.append({"strategy": "The same, by the papers' stopping rule"} | (last_search["papers_stop"] or {}))
    observed = {term: [value, *flowering["interval"][term]] for term, value in flowering["estimate"].items()}
    observed |= {name: fit["field"][name] for name in ("flowering_size", "flowering_age")}
    for place, label in enumerate(("Estimated from the census", "Lower 95% limit", "Upper 95% limit")):
        rows.append({"strategy": label} | {name: values[place] for name, values in observed.items()})
    return rows


def ess_interval_rows(paper: str, ess: StageContent, batches: Sequence[StageContent]) -> list[Row]:
    """Give each quantity a 95% percentile interval, over the bootstrap replicates in which it is defined."""
    replicates = [replicate["values"] for batch in batches for replicate in batch["replicates"]]
    estimates = search_estimates(ess)
    del estimates["finite_ess"]
    rows: list[Row] = []
    for name, estimate in estimates.items():
        row = {"paper": paper, "quantity": name} | asdict(estimate)
        values = [replicate[name] for replicate in replicates if replicate.get(name) is not None]
        if len(values) >= FEWEST_REPLICATES:
            lower, upper = np.quantile(values, [0.025, 0.975], method="median_unbiased")
            row |= {"lower": lower, "upper": upper, "replicates": len(values)}
        rows.append(row | {"of": len(replicates)})
    return rows
