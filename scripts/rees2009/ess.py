"""The ESS, with different traits free."""

from stochipm.pipeline.job import Job, script
from stochipm.report.rows import ess_row
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    names = {
        "intercept": "Mean intercept",
        "sd": "Its sd",
        "both": "Mean and sd",
        "slope": "Mean intercept and size slope",
        "everything": "Mean, sd and size slope",
        "step": "Best step function",
    }
    write_table(job.output, [ess_row(label, job.read(name)) for name, label in names.items()], job.params.caption)
