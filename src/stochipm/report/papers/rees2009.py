"""Rees & Ellner (2009): our value for each published one, and the paper's own tables."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from stochipm.files import StageContent
from stochipm.report.replication import claim, ess_values, fitted, step_is_ess, under
from stochipm.report.rows import parameter_rows, trait_estimates
from stochipm.report.tables import Row, with_error

# Each coefficient's key in the published ids, and its symbol in the paper.
SYMBOLS = {
    "survival.intercept": ("m0", "m₀"),
    "survival.size": ("ms", "mₛ"),
    "flowering.intercept": ("b0", "β₀"),
    "flowering.size": ("bs", "βₛ"),
    "growth.intercept": ("ag", "a_g"),
    "growth.size": ("bg", "b_g"),
    "growth.variance": ("growth_variance", "σ²_ε"),
    "seeds.intercept": ("A", "A"),
    "seeds.size": ("B", "B"),
    "recruit_size.intercept": ("aR", "a_R"),
    "recruit_size.variance": ("recruit_variance", "σ²_ω"),
}
REFITTED_KEYS = {
    "survival_mixed": ("m0", "ms"),
    "flowering_mixed": ("b0", "bs"),
    "growth_joint": ("ag", "bg"),
    "recruit_size_joint": ("aR",),
}
PUBLISHED_COLUMNS = {
    "table5.mean": "sensitivity",
    "table5.variance": "sensitivity_variance",
    "table6.total": "elasticity",
    "table6.mean": "elasticity_mean",
    "table6.sd": "elasticity_sd",
}
OF_LOG_LAMBDA = {"log_sensitivity": "sensitivity / λs", "log_added_variance": "sensitivity_added_variance / λs"}
CAUSES = {
    "table5.variance.bg": "Ours is the exact derivative. The paper used 5% finite differences, which give −1.63, and a "
    "run a tenth as long, in which the estimate has an sd of 0.12. Its value is 1.7 of those sds away.",
    "table6.mean.aR": "A misprint in the paper: its own total, 3.06, less its elasticity to the sd, −0.02, is 3.08.",
    "figure3.seed_variance_peak": "Our curve is over the parent's size. The authors' public script transposes the "
    "perturbation, so that theirs follows the recruit's. When we transpose it, our peak too moves to the size of small "
    "recruits.",
}


def computed_values(stages: Mapping[str, StageContent]) -> dict[str, Any]:
    """Return our values, by the ids in workflow/published/rees2009.yaml."""
    fit, sensitivities = stages["fit"], stages["sensitivities"]
    values = under("fit", {f"growth_{name}": fitted(value) for name, value in fit["growth_years"].items()})
    values |= under("table2", {key: fitted(value) for key, (value, _) in _refitted(fit).items()})
    for (i, first), (j, second) in combinations(enumerate(("e", "eS", "emu", "esigma")), 2):
        values[f"table4.{first}_{second}"] = _correlation(stages["elasticities"], i, j)
    keys = {coefficient: key for coefficient, (key, _) in SYMBOLS.items()}
    for column, measure in PUBLISHED_COLUMNS.items():
        for row in parameter_rows(sensitivities, [measure]):
            values[f"{column}.{keys[row['coefficient']]}"] = {"value": row[measure], "mc_se": row[f"{measure}_mc_se"]}
    keys |= {"growth.intercept & recruit_size.intercept": "ag_aR", "survival, all terms": "survival", "r2": "r2"}
    for method, shares in stages["ltre"]["shares"].items():
        values |= {f"table7.{method}.{keys[term]}": share for term, share in shares.items() if term in keys}
    values |= under("text", ess_values(stages["ess"], stages["step"]))
    values["text.step_is_ess"] = step_is_ess(stages["step"])

    peak = np.abs(sensitivities["seeds.sensitivity_variance"].sum(axis=(0, 1))).argmax()
    values["figure3.seed_variance_peak"] = {"value": float(np.exp(sensitivities["size"][peak])), "mc_se": None}
    estimate, ess = _best_spline(stages, "estimate"), _best_spline(stages, "ess")
    values["figure6.estimate_invaded"] = claim(estimate > 1.01, f"The best has λs = {estimate:.4f}.")
    values["figure6.ess_resists"] = claim(ess <= 1.002, f"The best has λs = {ess:.4f}.")
    return values | {key: values[key] | {"cause": cause} for key, cause in CAUSES.items()}


def _best_spline(stages: Mapping[str, StageContent], resident: str) -> float:
    """Return the λs of the fittest invader with six or seven splines."""
    return max(np.exp(stages[f"{resident}{count}"]["log_lambda_s"]["value"]) for count in (6, 7))


def _correlation(elasticities: StageContent, i: int, j: int) -> dict[str, float]:
    return {key: elasticities[f"correlation.{key}"][i, j] for key in ("value", "mc_se")}


def _refitted(fit: StageContent) -> dict[str, tuple[float, float | None]]:
    """Return our estimates and their standard errors, by the keys of the paper's Table 2."""
    regressions, joint = fit["regressions"], fit["joint"]
    values: dict[str, tuple[float, float | None]] = {}
    for name, keys in REFITTED_KEYS.items():
        regression = regressions[name]
        for key, term in zip(keys, regression["estimate"], strict=True):
            values[key] = regression["estimate"][term], regression["se"][term]
            if term in regression["year_sd"]:
                sd, error = regression["year_sd"][term], regression["year_sd_se"][term]
                values |= {f"{key}_sd": (sd, error), f"{key}_variance": (sd**2, error and 2 * sd * error)}
    growth_error, recruit_error = joint["residual_sd_se"]
    return values | {
        "growth_sd": (regressions["growth_joint"]["variance"] ** 0.5, growth_error),
        "recruit_sd": (regressions["recruit_size_joint"]["variance"] ** 0.5, recruit_error),
        "ag_aR_covariance": (joint["covariance"], None),
        "ag_aR_correlation": (joint["correlation"], joint["correlation_se"]),
    }


def year_test_rows(fit: StageContent) -> list[Row]:
    """Return Table 1: whether each coefficient varies between years."""
    rows: list[Row] = []
    for rate, tests in fit["year_tests"].items():
        for term, test in tests.items():
            row = {"rate": rate, "coefficient": term, "test": test["test"], "df": " and ".join(map(str, test["df"]))}
            rows.append(row | {"statistic": test["statistic"], "p": test["p"], "varies_by_year": test["p"] < 0.05})
    for term in ("intercept", "size"):
        rows.append({"rate": "seeds", "coefficient": term, "test": "no data; assumed", "varies_by_year": False})
    return rows


def mixed_model_rows(fit: StageContent, published: Mapping[str, Any]) -> list[Row]:
    """Return Table 2: the mixed models, as published and as refitted."""
    ours = _refitted(fit)
    theirs = {key.removeprefix("table2."): entry[:2] for key, entry in published.items() if key.startswith("table2.")}
    theirs["ag_aR_correlation"] = ["The same, as a correlation", None]
    return [
        {"quantity": label, "published": value, "refit": ours[key][0], "refit_se": ours[key][1]}
        for key, (label, value) in theirs.items()
    ]


def formula_rows(direct: StageContent, formulas: Iterable[Sequence[str]]) -> list[Row]:
    """Return Table 3: each formula beside a direct perturbation. `formulas` has [target, measure, name, formula]."""
    checks = {(check["target"], check["measure"]): check for check in direct["checks"]}
    rows: list[Row] = []
    for target, measure, name, formula in formulas:
        check = checks[target, measure]
        source = "kernel.elasticities" if target == "kernel" else "parameters.sensitivities"
        rows.append(
            {
                "measure": name,
                "formula": formula,
                "computed_by": f"{source}: {OF_LOG_LAMBDA.get(measure, measure)}",
                "checked_on": "the most elastic kernel value" if target == "kernel" else target,
                "exact": check["formula"],
                "direct": check["direct"],
                "relative_difference": float(f"{abs(check['direct'] / check['formula'] - 1):.1g}"),
            }
        )
    return rows


def correlation_rows(elasticities: StageContent) -> list[Row]:
    """Return Table 4: the correlations among four kinds of kernel elasticity."""
    names = ["mean_kernel", "stochastic", "to_the_mean", "to_the_sd"]
    rows: list[dict[str, Any]] = [{"elasticity": name} for name in names[:-1]]
    for i, j in combinations(range(len(names)), 2):
        rows[i] |= with_error(names[j], _correlation(elasticities, i, j))
    return list(rows)


def coefficient_rows(sensitivities: StageContent, measures: Sequence[str]) -> list[Row]:
    """Return Table 5 or 6: some measures for each coefficient, with its symbol."""
    return [{"symbol": SYMBOLS[row["coefficient"]][1]} | row for row in parameter_rows(sensitivities, measures)]


def centring_row(label: str, resident: StageContent, ess: StageContent) -> Row:
    return (
        {"slopes_vary": label}
        | with_error("flowering_size_as_estimated", resident["summary"]["flowering_size"])
        | with_error("ess_intercept", trait_estimates(ess)["intercept"])
        | with_error("flowering_size_at_ess", ess["summary"]["flowering_size"])
        | with_error("survivors_evicted", resident["summary"]["survivors_evicted"])
    )


def small_variance_rows(result: StageContent) -> list[Row]:
    """Return a row for each scale of the variation between years."""
    rows: list[Row] = []
    for terms in result["scales"]:
        row = {"autocorrelation": result["autocorrelation"], "sd_scale": terms["sd_scale"]}
        for name, term in terms.items():
            if name != "sd_scale":
                row |= with_error(name, term)
        rows.append(row)
    return rows
