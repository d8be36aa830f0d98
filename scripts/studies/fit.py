"""Fit a study's vital rates."""

from stochipm.census.census import Census
from stochipm.fit.diagnostics import fit_against_data
from stochipm.pipeline.job import Job, script
from stochipm.report.tables import write_csv
from stochipm.study.assemble import assemble
from stochipm.study.coefficients import COLUMNS, coefficient_rows
from stochipm.study.fit_warnings import fit_warnings
from stochipm.study.fits import fit_rates
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    census, study = Census.from_dict(job.read("census")), StudySettings(**job.params.study)
    fits = fit_rates(census, study)
    found = assemble(job.wildcards.study, census, study, fits)
    notes = fit_warnings(census, study, found)
    job.warn(job.wildcards.study, notes)
    shown = {rate: fit_against_data(fit, census, study) for rate, fit in fits.items()}
    job.format = found.model.format
    job.write(
        {
            "regressions": {rate: fit.to_dict() for rate, fit in found.fits.items()},
            "notes": notes,
            "model": found.model.model_dump(mode="json", by_alias=True),
            "typical_model": found.typical and found.typical.model_dump(mode="json", by_alias=True),
            "size": found.size.model_dump(),
            "diagnostics": {rate: own for rate, own in shown.items() if own},
        },
        "fit",
    )
    write_csv(job.output.coefficients, coefficient_rows(found), COLUMNS)
