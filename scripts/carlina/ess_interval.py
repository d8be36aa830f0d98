"""The ESS with the uncertainty that it inherits from the census."""

from dataclasses import asdict

from stochipm.pipeline.job import Job, script
from stochipm.report.intervals import intervals
from stochipm.report.tables import write_table
from stochipm.study.summary import search_estimates


@script
def main(job: Job) -> None:
    rows = []
    for paper in ("childs2003", "childs2004"):
        found = intervals(row for path in job.input[f"{paper}_bootstrap"] for row in job.read_path(path)["replicates"])
        estimates = search_estimates(job.read(f"{paper}_ess"))
        del estimates["finite_ess"]
        for name, estimate in estimates.items():
            interval = found["intervals"].get(name, {})
            rows.append({"paper": paper, "quantity": name, **asdict(estimate), **interval, "of": found["replicates"]})
    write_table(job.output, rows, job.params.caption)
