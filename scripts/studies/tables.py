"""A study's results as tables."""

from dataclasses import asdict

from stochipm.analysis.ess_rows import search_estimates
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.resident import ResidentSummary
from stochipm.analysis.stage_files.regulated import (
    read_demographies,
    read_fixed_establishment_forecast,
    read_forecast,
    read_ltre,
)
from stochipm.model.model import Model
from stochipm.montecarlo import Estimate
from stochipm.pipeline.job import Job, script
from stochipm.report.rows import PARAMETER_MEASURES, ltre_rows, parameter_rows
from stochipm.report.tables import write_csv
from stochipm.study.bootstrap import RISK, Simulation
from stochipm.study.forecast_caveats import REJECTED, why_withheld
from stochipm.study.summary import (
    BLANK,
    UNDER_MICROSITES,
    demography_estimates,
    forecast_estimates,
    population_estimates,
    summarise_bootstrap,
    summary_rows,
)
from stochipm.study.typical import TYPICAL, typical_growth


@script
def main(job: Job) -> None:
    demographies, forecasts = read_demographies(job.read("demography")), job.read("forecast")
    forecast, resident = read_forecast(forecasts), ResidentSummary.from_dict(job.read("summary"))
    estimates = demography_estimates(demographies)
    estimates[TYPICAL] = Estimate(1.0, 0.0) if demographies[0].fixed else estimates["lambda_s"]
    if typical := (job.read_if_any("fit") or {}).get("typical_model"):
        estimates[TYPICAL] = typical_growth(
            Simulation.from_dict(job.params.simulation).drawn(Model.parse(typical, "fit"))
        )
    estimates |= forecast_estimates(forecast, read_fixed_establishment_forecast(forecasts))
    if why_withheld(job.read_if_any("rejections")) == REJECTED:
        estimates[RISK] = Estimate(BLANK, BLANK)
    estimates |= population_estimates(resident, Elasticities.from_dict(job.read("elasticities")))
    for name, ending in (("ess", ""), ("limited_ess", UNDER_MICROSITES)):
        if search := job.read_if_any(name):
            estimates |= search_estimates(search, ending)

    batches = [job.read_path(path) for path in job.input.bootstrap]
    replicates = [replicate for batch in batches for replicate in batch["replicates"]]
    sampled_years = batches[0].get("sampled_years") if batches else None
    bootstrap = summarise_bootstrap(replicates, sampled_years, estimates, forecast, job.params.given_start)
    job.warn(job.wildcards.study, bootstrap.warnings)
    job.write(bootstrap.to_dict(), "bootstrap")

    rows = summary_rows(estimates, bootstrap.intervals, demographies[0].fixed)
    write_csv(job.output.summary, [asdict(row) for row in rows])
    by_parameter = parameter_rows(job.read("sensitivities"), PARAMETER_MEASURES)
    write_csv(job.output.sensitivities, by_parameter, None if by_parameter else ["coefficient", *PARAMETER_MEASURES])
    shares = ltre_rows(read_ltre(job.read("ltre")))
    write_csv(job.output.ltre, shares, None if shares else ["term", "first_order", "first_order_mc_se"])
