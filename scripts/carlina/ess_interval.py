"""The ESS with the uncertainty that it inherits from the census."""

from stochipm.pipeline.job import Job, script
from stochipm.report.intervals import intervals
from stochipm.report.rows import ess_estimates
from stochipm.report.tables import write_table


@script
def main(job: Job) -> None:
    rows = []
    for paper in ("childs2003", "childs2004"):
        found = intervals(row for path in job.input[f"{paper}_bootstrap"] for row in job.read_path(path)["replicates"])
        for name, estimate in ess_estimates(job.read(f"{paper}_ess")).items():
            interval = found["intervals"].get(name, {})
            rows.append({"paper": paper, "quantity": name, **estimate, **interval, "of": found["replicates"]})
    write_table(job.output, rows, job.params.caption)
