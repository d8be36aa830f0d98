"""Compare a study's regressions with their rivals, and say where the census rejects the model."""

from stochipm.census.census import Census
from stochipm.fit.diagnostics import alternatives
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log
from stochipm.report.tables import write_csv
from stochipm.study.assemble import assemble
from stochipm.study.rejections import find_rejections
from stochipm.study.settings import StudySettings

COLUMNS = ["rate", "terms", "year_effects", "rows", "parameters", "aic", "delta_aic", "chosen", "note"]


@script
def main(job: Job) -> None:
    census, study, rows = Census.from_dict(job.read("census")), StudySettings(**job.params.study), []
    for rate in study.fits:
        log.info("fitting the alternatives for %s", rate)
        rows += alternatives(rate, census, study)
    write_csv(job.output.aic, rows, COLUMNS)

    name = job.wildcards.study
    found = find_rejections(census, study, assemble(name, census, study).fits)
    job.warn(name, found.warnings())
    job.write(found.to_dict(), "rejections")
