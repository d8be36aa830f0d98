"""Read a census, and write its ledger."""

from dataclasses import asdict

from stochipm.census.checks.readings import readings_to_dict
from stochipm.census.ledger.tables import ledger_table, plots_table
from stochipm.census.read import read_census
from stochipm.errors import InputError
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log
from stochipm.report.tables import write_csv, write_frame
from stochipm.study.settings import StudySettings

MOST_LEVELS = 30


@script
def main(job: Job) -> None:
    study = StudySettings(**job.params.study)
    checked = read_census(study)
    account, messages = checked.summary, checked.messages
    if study.by and not 2 <= len(account.levels) <= MOST_LEVELS:
        raise InputError(
            f"{study.source}: by: '{study.by}' has {len(account.levels):,} labels. "
            f"Choose a column with 2 to {MOST_LEVELS}."
        )
    for note in account.notes:
        log.info("%s", note)
    job.warn(job.wildcards.study, checked.warnings)
    problems = []
    for finding in messages.findings:
        for file, line in map(messages.file_and_line, finding.places):
            problems.append({"line": line, "problem": finding.problem, "action": finding.action, "file": file})
    job.write(checked.census.to_dict(), "census")
    job.write(readings_to_dict(checked.other_readings), "readings")
    job.write(asdict(account), "checks")
    write_csv(job.output.rows, [asdict(tally) for tally in account.ledger])
    write_csv(job.output.problems, problems, ["line", "problem", "action", "file"])
    write_frame(job.output.ledger, ledger_table(checked.ledger, study.files))
    write_frame(job.output.plots, plots_table(checked.ledger))
