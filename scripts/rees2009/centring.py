"""What the centring of the random slopes does."""

from stochipm.pipeline.job import Job, script
from stochipm.report.rows import trait_estimates
from stochipm.report.tables import with_error, write_table


@script
def main(job: Job) -> None:
    rows = []
    for name, label in {"published": "Published: about size 0", "centred": "Consistent: about the mean size"}.items():
        ess, summary = job.read(f"{name}_ess"), job.read(name)["summary"]
        rows.append(
            {"slopes_vary": label}
            | with_error("flowering_size_as_estimated", summary["flowering_size"])
            | with_error("ess_intercept", trait_estimates(ess)["intercept"])
            | with_error("flowering_size_at_ess", ess["summary"]["flowering_size"])
            | with_error("survivors_evicted", summary["survivors_evicted"])
        )
    write_table(job.output, rows, job.params.caption)
