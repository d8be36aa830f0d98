"""A study's results as tables."""

from typing import Any

from stochipm.pipeline.job import Job, log, script
from stochipm.report.intervals import intervals
from stochipm.report.rows import PARAMETER_MEASURES, ess_estimates, ltre_rows, parameter_rows, total_elasticity
from stochipm.report.tables import write_csv

# Under microsite limitation these describe the model with establishment frozen, and are named so.
DENSITY_INDEPENDENT = (
    "lambda",
    "log_lambda",
    "lambda_s",
    "log_lambda_s",
    "R0",
    "variance_of_log_size",
    "quasi_extinction_risk",
)
STATIONARY = {
    "plants": "mean_plants",
    "size": "mean_size",
    "establishment": "establishment_probability",
    "survivors_evicted": "survivors_evicted",
    "recruits_evicted": "recruits_evicted",
}


@script
def main(job: Job) -> None:
    demography, forecast, elasticities, ess = map(job.read, ("demography", "forecast", "elasticities", "ess"))
    stationary = job.read("summary")["summary"]
    values: dict[str, Any] = demography["summary"] | {
        "variance_of_log_size": forecast["variance"],
        "quasi_extinction_risk": {
            "value": forecast["simulated_risk"][-1],
            "mc_se": forecast["simulated_risk_mc_se"][-1],
        },
    }
    values |= {name: stationary[key] for key, name in STATIONARY.items() if key in stationary}
    for part in ("survival", "fecundity"):
        values[f"{part}_elasticity"] = total_elasticity(elasticities, part)
    values |= {"finite_ess": {"value": int(ess["finite"])}} | ess_estimates(ess)
    bootstrap = intervals(row for path in job.input.bootstrap for row in job.read_path(path)["replicates"])
    if failed := sum(count for status, count in bootstrap["outcomes"].items() if status.startswith("failed")):
        log.warning(
            "%s: %d of %d bootstrap replicates failed; see the report.",
            job.wildcards.study,
            failed,
            bootstrap["replicates"],
        )
    limited = demography["limited_by_microsites"]
    rows: list[dict[str, Any]] = []
    if limited:
        rows = [{"quantity": "lambda_s", "value": 1, "mc_se": 0}, {"quantity": "log_lambda_s", "value": 0, "mc_se": 0}]
    for name, estimate in values.items():
        suffix = "_fixed_establishment" if limited and name in DENSITY_INDEPENDENT else ""
        rows.append({"quantity": name + suffix} | estimate | bootstrap["intervals"].get(name, {}))
    write_csv(job.output.summary, rows, ["quantity", "value", "mc_se", "lower", "upper"])
    write_csv(job.output.sensitivities, parameter_rows(job.read("sensitivities"), PARAMETER_MEASURES))
    shares = ltre_rows(job.read("ltre"))
    write_csv(job.output.ltre, shares, None if shares else ["term", "first_order", "first_order_mc_se"])
    job.write(bootstrap, "bootstrap")
