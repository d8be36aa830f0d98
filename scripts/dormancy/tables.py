"""The joint ESS of each search, and the two limits in which the answer is known."""

from stochipm.errors import ResultWarning
from stochipm.pipeline.job import Job, script
from stochipm.report.papers.dormancy import joint_ess_row, limit_checks
from stochipm.report.tables import write_csv
from stochipm.schema import read_yaml


@script
def main(job: Job) -> None:
    rows = [joint_ess_row(job.read_path(path)) for path in job.input.searches]
    checks = limit_checks(rows, "carlina_mixed", job.read("paper"), read_yaml(job.shipped("published")))
    write_csv(job.output.ess, rows)
    write_csv(job.output.checks, checks)
    differing = [row["check"] for row in checks if row["verdict"] == "differs"]
    job.warn("dormancy", [ResultWarning(f"this check differs. {check}.") for check in differing])
