"""The ESS with the uncertainty that it inherits from the census."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.childs import ess_interval_rows
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    rows = []
    for paper in ("childs2003", "childs2004"):
        batches = [job.read_path(path) for path in job.input[f"{paper}_bootstrap"]]
        rows += ess_interval_rows(paper, job.read(f"{paper}_ess"), batches)
    write_table(job.output, rows, job.params.caption)
