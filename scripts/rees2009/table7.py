"""The life table response experiments."""

from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.pipeline.job import Job, script
from stochipm.report.rows import ltre_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    write_table(job.output, ltre_rows(Ltre.from_dict(job.read("ltre"))), job.params.caption)
