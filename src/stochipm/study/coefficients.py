"""A study's coefficients as a table."""

from typing import Any

import numpy as np

from stochipm.census.formulas.parse import VARIANCE
from stochipm.fit.regression import Regression
from stochipm.model.years import year_covariance
from stochipm.study.assemble import Assembled

COLUMNS = ["rate", "term", "estimate", "se", "year_sd"]


def _beyond_the_model(fit: Regression) -> list[dict[str, Any]]:
    """What a fit has that the model does not use."""
    values = {"theta": fit.shape} if fit.family == "negative_binomial" else {}
    for group, sds in fit.group_sd.items():
        values |= {f"sd({'1' if term == 'intercept' else term} | {group})": sd for term, sd in sds.items()}
    return [{"rate": fit.rate, "term": term, "estimate": value} for term, value in values.items()]


def coefficient_rows(found: Assembled) -> list[dict[str, Any]]:
    """On the uncentred scale. With fixed year effects they are the mean and the sd over years."""
    model, fits = found.life_cycle, found.fits
    means, (varying, covariance) = model.coefficients(), year_covariance(model)
    year_sd = dict(zip(varying, np.sqrt(np.diag(covariance)), strict=True))
    rows = []
    for (rate, term), name in found.names.items():
        fit = fits.get("growth" if rate == VARIANCE else rate)
        estimates, errors = dict[str, float](), dict[str, float]()
        if fit:
            estimates, errors = (fit.spread, fit.spread_se) if rate == VARIANCE else (fit.estimate, fit.se)
        own_sd = fit.year_sd.get(term) if fit and rate != VARIANCE else None
        if name in means or term in estimates:
            row = {"rate": rate, "term": term, "estimate": means.get(name, estimates.get(term)), "se": errors.get(term)}
            rows.append(row | {"year_sd": year_sd.get(name, own_sd)})
    rows += [row for fit in fits.values() for row in _beyond_the_model(fit)]
    for one, other, value in model.environment.correlations:
        rows.append({"rate": "years", "term": f"correlation({one}, {other})", "estimate": value})
    return rows
