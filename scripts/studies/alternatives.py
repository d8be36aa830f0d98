"""Compare a study's regressions with their rivals."""

from stochipm.census.data import Census
from stochipm.census.study import CensusStudy
from stochipm.fit.diagnostics import alternatives
from stochipm.pipeline.job import Job, log, script
from stochipm.report.tables import write_csv


@script
def main(job: Job) -> None:
    census, study, rows = Census.from_dict(job.read("census")), CensusStudy(**job.params.study), []
    for rate in job.read("fit")["regressions"]:
        log.info("fitting the alternatives for %s", rate)
        rows += alternatives(rate, census.rows(rate), study)
    write_csv(
        job.output[0],
        rows,
        ["rate", "terms", "year_effects", "rows", "parameters", "aic", "delta_aic", "chosen", "note"],
    )
