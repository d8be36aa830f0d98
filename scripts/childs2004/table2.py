"""The ESS against the estimate."""

from stochipm.pipeline.job import Job, script
from stochipm.report.rows import ess_against_estimate
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    fit = job.read("fit")
    names = {
        "Best step function": "step",
        "All three coefficients free": "unconstrained",
        "Constrained ESS": "constrained",
    }
    searches = {label: job.read(name) for label, name in names.items()}
    write_table(
        job.output, ess_against_estimate(searches, fit["regressions"]["flowering"], fit["field"]), job.params.caption
    )
