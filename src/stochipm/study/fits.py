"""From a checked census to its regressions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.census.census import Census
from stochipm.errors import InputError, NumericalError
from stochipm.fit.design import RateDesign, design_of
from stochipm.fit.regression import Regression
from stochipm.fit.solve import solve
from stochipm.model.scale import to_model_scale
from stochipm.study.settings import StudySettings

SIZE_MARGIN = 0.1  # of the observed range, on each side

EXAMPLES = {
    "survival": ("plants with a known fate", "{intercept: 0, size: 0.5}"),
    "flowering": ("plants known to flower or not", "{intercept: -5, size: 2}"),
    "growth": ("plants measured in two successive years", "{intercept: 1, size: 0.7, variance: 0.1}"),
    "seeds": ("seed counts", "{intercept: 1, size: 2}"),
    "recruit_size": ("measured recruits", "{intercept: 2, variance: 0.3}"),
}


def _refuse_missing_parts(census: Census, study: StudySettings) -> None:
    lacking = [
        f"  - {what}: set given.{rate}, in the form {example}"
        for rate, (what, example) in EXAMPLES.items()
        if rate in study.fits and not census.has_rows(rate)
    ]
    lacking += [
        f"  - rows with the response and the terms of {rate}: check formulas.{rate}"
        for rate in study.further_rates
        if not census.has_rows(rate)
    ]
    is_known = study.given.recruits or study.given.establishment_probability or census.recruits["counted"].any()
    if study.estimates_establishment and not is_known:
        unplaced = " that follow a censused year (name columns.year if there is one)" * (len(census.recruits) > 0)
        lacking.append(
            f"  - counts of recruits{unplaced}: set given.recruits, a list such as [40], "
            "or given.establishment_probability"
        )
    if lacking:
        raise InputError("\n".join([f"{study.source} lacks what a model needs. It has no:", *lacking]))


def rate_designs(census: Census, study: StudySettings) -> dict[str, RateDesign]:
    """The rows and the columns of each regression."""
    _refuse_missing_parts(census, study)
    return {rate: design_of(rate, census, study) for rate in study.fits}


def fit_rates(census: Census, study: StudySettings) -> dict[str, Regression]:
    return fit_designs(rate_designs(census, study))


def fit_designs(designs: Mapping[str, RateDesign]) -> dict[str, Regression]:
    fits = {rate: solve(design.data) for rate, design in designs.items()}
    for rate, fit in fits.items():
        if not fit.converged:
            raise NumericalError(f"{rate}: the fit did not converge. Use fewer terms or simpler year effects for it.")
    return fits


def year_types(census: Census, fits: Mapping[str, Regression]) -> list[int]:
    fixed = any(fit.year_effects == "fixed" for fit in fits.values())
    return census.followed_years if fixed else []


def size_range(census: Census, study: StudySettings) -> dict[str, Any]:
    sizes = np.concatenate([census.transitions["size"], census.transitions["size_next"], census.recruits["size"]])
    smallest, largest = np.nanmin(sizes), np.nanmax(sizes)
    limits = np.array([smallest, largest]) + SIZE_MARGIN * (largest - smallest) * np.array([-1, 1])
    if study.size_limits:
        limits = to_model_scale(np.array(study.size_limits), study.size_transform)
    elif study.size_transform == "none" and smallest >= 0:
        limits[0] = max(limits[0], 0)
    labels = {"transform": study.size_transform, "name": study.size_name, "unit": study.size_unit}
    return {"lower": float(limits[0]), "upper": float(limits[1])} | labels


def last_age(census: Census, study: StudySettings, uses_age: bool) -> int | None:
    """The last age class leaves no survivors, so by default it is kept far beyond the oldest age known."""
    ages = census.transitions["age"]
    if study.max_age is None and uses_age and ages.notna().any():
        return min(2 * int(ages.max()), 300)
    return study.max_age
