"""The ESS against the estimate."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs import ess_against_estimate
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    searches = {
        "Best step function": job.read("step"),
        "All three coefficients free": job.read("unconstrained"),
        "Constrained ESS": job.read("constrained"),
    }
    write_table(job.output, ess_against_estimate(searches, job.read("fit")), job.params.caption)
