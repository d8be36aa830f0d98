"""Read a census, and write its ledger."""

from dataclasses import asdict

from stochipm.census.checks.readings import readings_to_dict
from stochipm.census.ledger.tables import ledger_table, plots_table, problems_table
from stochipm.census.levels import check_levels
from stochipm.census.read import read_census
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log
from stochipm.report.tables import write_csv, write_frame
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    study = StudySettings(**job.params.study)
    checked = read_census(study)
    check_levels(checked.summary.levels, study)
    for note in checked.summary.notes:
        log.info("%s", note)
    job.warn(job.wildcards.study, checked.warnings)
    job.write(checked.census.to_dict(), "census")
    job.write(readings_to_dict(checked.other_readings), "readings")
    job.write(asdict(checked.summary), "checks")
    write_csv(job.output.rows, [asdict(row_count) for row_count in checked.summary.ledger])
    write_frame(job.output.problems, problems_table(checked.messages))
    write_frame(job.output.ledger, ledger_table(checked.ledger, study.files))
    write_frame(job.output.plots, plots_table(checked.ledger))
