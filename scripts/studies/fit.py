"""Fit a study's vital rates."""

import numpy as np

from stochipm.census.data import Census
from stochipm.census.study import CensusStudy
from stochipm.fit.diagnostics import fit_against_data
from stochipm.fit.study import assemble, cautions, fit_rates
from stochipm.model.years import year_covariance
from stochipm.pipeline.job import Job, log, script
from stochipm.report.tables import write_csv


@script
def main(job: Job) -> None:
    census, study = Census.from_dict(job.read("census")), CensusStudy(**job.params.study)
    fits = fit_rates(census, study)
    model, notes = assemble(job.wildcards.study, census, study, fits), cautions(census, study, fits)
    for note in notes:
        log.warning("%s: %s", job.wildcards.study, note)
    job.write(
        {
            "regressions": {rate: fit.to_dict() for rate, fit in fits.items()},
            "notes": notes,
            "model": model.model_dump(mode="json"),
            "diagnostics": {rate: fit_against_data(fit, census.rows(rate)) for rate, fit in fits.items()},
        },
        "fit",
    )
    names, covariance = year_covariance(model)
    year_sd = dict(zip(names, np.sqrt(np.diag(covariance)), strict=True))
    rows = []
    for name, value in model.coefficients().items():
        rate, term = name.split(".")
        fit = fits.get(rate)
        varies = fit is not None and term in fit.year_sd
        rows.append(
            {
                "rate": rate,
                "term": term,
                "estimate": value,
                "se": fit.se.get(term) if fit else None,
                "year_sd": year_sd.get(name, 0.0) if varies else None,
            }
        )
    write_csv(job.output.coefficients, rows)
