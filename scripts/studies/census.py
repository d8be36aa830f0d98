"""Read and check a census."""

from stochipm.census.checks import check_census
from stochipm.census.read import name_lines
from stochipm.census.study import CensusStudy
from stochipm.pipeline.job import Job, log, script
from stochipm.report.tables import write_csv


@script
def main(job: Job) -> None:
    study = CensusStudy(**job.params.study)
    census, checks = check_census(study)
    for note in checks["notes"]:
        log.info("%s", note)
    problems = []
    for finding in checks["findings"]:
        log.warning(
            "%s, %s: %s; %s.", study.census, name_lines(finding["lines"]), finding["problem"], finding["action"]
        )
        problems += [
            {"line": line, "problem": finding["problem"], "action": finding["action"]} for line in finding["lines"]
        ]
    job.write(census.to_dict(), "census")
    job.write(checks, "checks")
    write_csv(job.output.rows, checks["ledger"])
    write_csv(job.output.problems, problems, ["line", "problem", "action"])
