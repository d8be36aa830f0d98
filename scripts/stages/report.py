"""The replication report. The page itself is workflow/report/replication.html."""

from pathlib import Path

from stochipm.pipeline.job import Job, script
from stochipm.pipeline.provenance import write_provenance
from stochipm.report.html import write_page
from stochipm.report.replication_page import replication_page
from stochipm.report.tables import read_csv

TITLE = "Flowering strategies in a variable world: four papers, recomputed"


@script
def main(job: Job) -> None:
    params = job.params
    content = replication_page(read_csv(job.input.replication), params.papers, params.stored, write_provenance(job))
    write_page(
        job.output.page,
        job.shipped("template"),
        TITLE,
        replication=job.input.replication,
        results=Path(job.output.page).parent,
        fit=job.read("fit"),
        seed=params.seed,
        commands=params.commands,
        warnings=job.all_warnings(),
        provenance_file=job.output.provenance,
        **content,
    )
