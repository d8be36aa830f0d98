"""A study's results as tables."""

from dataclasses import asdict
from typing import Any

from stochipm.analyses.demography import Demography
from stochipm.analyses.resident import ResidentSummary
from stochipm.montecarlo import Estimate
from stochipm.perturbation.kernel import Elasticities
from stochipm.pipeline.job import Job, script
from stochipm.report.intervals import intervals
from stochipm.report.rows import PARAMETER_MEASURES, ess_estimates, ltre_rows, parameter_rows
from stochipm.report.tables import write_csv
from stochipm.theory.forecast import Forecast

# In a regulated population these describe the model with its density dependence frozen, and are named so.
FROZEN = ("lambda", "log_lambda", "lambda_s", "log_lambda_s", "R0")
FROZEN_IN_FORMAT_1 = (*FROZEN, "variance_of_log_size", "quasi_extinction_risk")
STATIONARY = {
    "plants": "mean_plants",
    "size": "mean_size",
    "share": "share",
    "total": "mean_total",
    "establishment": "establishment_probability",
    "survivors_evicted": "survivors_evicted",
    "recruits_evicted": "recruits_evicted",
}


def estimates(job: Job, demography: Demography) -> dict[str, Estimate]:
    forecast, resident = Forecast.from_dict(job.read("forecast")), ResidentSummary.from_dict(job.read("summary"))
    values = demography.summary | {
        "variance_of_log_size": forecast.variance,
        "quasi_extinction_risk": Estimate(forecast.simulated_risk[-1], forecast.simulated_risk_mc_se[-1]),
    }
    for quantity, name in STATIONARY.items():
        for key, value in resident.summary.items():
            if key.partition(".")[0] == quantity:
                values[name + key.removeprefix(quantity)] = value
    for key, total in Elasticities.from_dict(job.read("elasticities")).totals.items():
        kind, _, transition = key.partition(".")
        if key in ("survival", "fecundity"):
            values[f"{key}_elasticity"] = Estimate(total.value.item(), total.mc_se.item())
        elif kind == "transition" and job.format > 1:
            values[f"elasticity.{transition}"] = Estimate(total.value.item(), total.mc_se.item())
    return values


@script
def main(job: Job) -> None:
    demography = Demography.from_dict(job.read("demography"))
    values = {name: asdict(value) for name, value in estimates(job, demography).items()}
    if job.input.ess:
        ess = job.read("ess")
        found = ess["finite"] and ess["status"] not in ("branching", "repellor")
        values |= {"finite_ess": {"value": int(found)}} | (ess_estimates(ess) if found else {})
    bootstrap = intervals(row for path in job.input.bootstrap for row in job.read_path(path)["replicates"])
    if failed := sum(count for status, count in bootstrap["outcomes"].items() if status.startswith("failed")):
        job.warn(
            job.wildcards.study, [f"{failed} of {bootstrap['replicates']} bootstrap replicates failed; see the report."]
        )
    rows: list[dict[str, Any]] = []
    renamed = {}
    if demography.limited_by_microsites:
        rows = [{"quantity": "lambda_s", "value": 1, "mc_se": 0}, {"quantity": "log_lambda_s", "value": 0, "mc_se": 0}]
        frozen, suffix = (FROZEN_IN_FORMAT_1, "establishment") if job.format == 1 else (FROZEN, "totals")
        renamed = {name: f"{name}_fixed_{suffix}" for name in frozen}
    for name, value in values.items():
        rows.append({"quantity": renamed.get(name, name)} | value | bootstrap["intervals"].get(name, {}))
    write_csv(job.output.summary, rows, ["quantity", "value", "mc_se", "lower", "upper"])
    by_parameter = parameter_rows(job.read("sensitivities"), PARAMETER_MEASURES)
    write_csv(job.output.sensitivities, by_parameter, None if by_parameter else ["coefficient", *PARAMETER_MEASURES])
    shares = ltre_rows(job.read("ltre"))
    write_csv(job.output.ltre, shares, None if shares else ["term", "first_order", "first_order_mc_se"])
    job.write(bootstrap, "bootstrap")
