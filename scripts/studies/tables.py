"""A study's results as tables."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from stochipm.analysis.demography import Demography
from stochipm.analysis.forecasts.forecast import Forecast
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.resident import ResidentSummary
from stochipm.errors import ResultWarning
from stochipm.files import Stage
from stochipm.montecarlo import Estimate
from stochipm.pipeline.job import Job, script
from stochipm.report.meanings import LIMITED
from stochipm.report.rows import PARAMETER_MEASURES, ess_estimates, ltre_rows, parameter_rows
from stochipm.report.tables import write_csv
from stochipm.study.bootstrap import RISK, VARIANCE, study_intervals
from stochipm.study.forecast_caveats import REJECTED, as_it_is, why_withheld

# In a regulated population these describe the model with its density dependence frozen, and are named so.
FROZEN = ("lambda", "log_lambda", "lambda_s", "log_lambda_s", "R0")
FROZEN_IN_FORMAT_1 = (*FROZEN, VARIANCE)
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
    values = demography.summary | {VARIANCE: forecast.variance}
    if "regulated" in job.read("forecast"):  # which is no risk that the population runs
        values[f"{RISK}_fixed_establishment"] = forecast.final_risk
    values[RISK] = as_it_is(job.read("forecast")).final_risk
    if job.format > 1 and "flowering_size" in resident.summary:
        values["mean_flowering_size"] = resident.summary["flowering_size"]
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


def of_ess(ess: Stage) -> dict[str, dict[str, float]]:
    found = ess["finite"] and ess["status"] not in ("branching", "repellor")
    values: dict[str, dict[str, float]] = {"finite_ess": {"value": int(found)}}
    return values | ess_estimates(ess) if found else values


def bootstrapped(job: Job, values: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    batches, forecast = list(map(job.read_path, job.input.bootstrap)), as_it_is(job.read("forecast"))
    replicates = [row for batch in batches for row in batch["replicates"]]
    years, outcomes = batches[0].get("sampled_years") if batches else None, Counter(row["status"] for row in replicates)
    if failed := sum(count for status, count in outcomes.items() if status.startswith("failed")):
        cause = f"{failed} of {len(replicates)} bootstrap replicates failed, and the intervals leave them out."
        job.warn(job.wildcards.study, [ResultWarning(cause, "The report says why they failed.")])
    known = {name: value["value"] for name, value in values.items() if value["value"] is not None}
    found = study_intervals(replicates, known, years, forecast.threshold, len(forecast.time))
    if job.params.given_start and RISK in found:  # the replicates' risk is from the stationary population
        del found[RISK]
    return {"replicates": len(replicates), "outcomes": outcomes, "sampled_years": years, "intervals": found}


@script
def main(job: Job) -> None:
    demography = Demography.from_dict(job.read("demography"))
    values = {name: asdict(value) for name, value in estimates(job, demography).items()}
    if why_withheld(job.read_if_any("rejections")) == REJECTED:
        values[RISK] = {"value": None}
    if job.input.ess:
        values |= of_ess(job.read("ess"))
    if limited := job.read_if_any("limited_ess"):
        values |= {name + LIMITED: value for name, value in of_ess(limited).items()}
    bootstrap = bootstrapped(job, values)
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
