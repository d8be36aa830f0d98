"""From a checked census to its regressions."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stochipm.census.census import Census
from stochipm.errors import InputError, NumericalError, ResultWarning
from stochipm.fit.design import design_of
from stochipm.fit.rates import solve
from stochipm.fit.regression import Regression
from stochipm.model.scale import to_model_scale
from stochipm.study.settings import StudySettings
from stochipm.tables.messages import listed

FEWEST_PER_YEAR = 5
COMFORTABLE_YEARS = 5
SIZE_MARGIN = 0.1  # of the observed range, on each side
# The results that rest most on how years vary.
OF_VARYING_YEARS = ("lambda_s", "log_lambda_s", "variance_of_log_size", "quasi_extinction_risk")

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
        if rate in study.fits and census.rows(rate).empty
    ]
    lacking += [
        f"  - rows with the response and the terms of {rate}: check formulas.{rate}"
        for rate in study.further_rates
        if census.rows(rate).empty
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


def fit_rates(census: Census, study: StudySettings) -> dict[str, Regression]:
    _refuse_missing_parts(census, study)
    fits = {rate: solve(design_of(rate, census, study).problem) for rate in study.fits}
    for rate, fit in fits.items():
        if not fit.converged:
            raise NumericalError(f"{rate}: the fit did not converge. Use fewer terms or simpler year effects for it.")
    return fits


def cautions(
    census: Census, study: StudySettings, fits: Mapping[str, Regression], limits: tuple[float, float]
) -> list[ResultWarning]:
    """What a careful reader should know about these fits."""
    found, types = list[ResultWarning](), year_types(census, fits)
    for rate, fit in fits.items():
        found += [*map(ResultWarning, fit.notes), *dropped_columns(fit)]
        found += _cautions_about_years(rate, fit, census, types)
    for rate, fit in fits.items():
        for group in (group for group, sds in fit.group_sd.items() if any(sds.values())):
            if group in fit.year_groups:
                cause = f"{rate}: {group} changes with the year, so a year's effect is the mean over its plants."
            else:
                cause = f"{rate}: the model is of a typical {group}. It leaves out the variation among them."
            found.append(ResultWarning(cause))
    return [*found, *_cautions_about_settings(census, study, fits, limits)]


def dropped_columns(fit: Regression) -> list[ResultWarning]:
    if not fit.dropped:
        return []
    cause = (
        f"{fit.rate}: these columns are aliased, and were dropped: {listed(fit.dropped, 20)}. Other terms add up to "
        "them, or no row has them, so they cannot be estimated."
    )
    if any(":year[" in name for name in fit.dropped):
        cause += " In a year that lacks a term, the model gives it its usual effect."
    return [ResultWarning(cause, "Check that the terms are the ones that you meant.")]


def _cautions_about_years(rate: str, fit: Regression, census: Census, types: list[int]) -> Iterator[ResultWarning]:
    if fit.year_effects == "fixed":
        counts = census.rows(rate).groupby("year").size()
        for year, count in counts[counts < FEWEST_PER_YEAR].items():
            yield ResultWarning(
                f"{rate}: year {year} has only {count} plants, too few for a reliable fixed effect.",
                "Consider year_effects: random.",
            )
        for year in types:
            if year not in counts:
                yield ResultWarning(f"{rate}: year {year} has no data, so it takes the mean coefficients.")
    if fit.year_effects == "random" and len(fit.years) < COMFORTABLE_YEARS:
        cause = f"{rate}: {len(fit.years)} years give only a rough estimate of the variance between years."
        yield ResultWarning(cause, quantities=OF_VARYING_YEARS)


def _cautions_about_settings(
    census: Census, study: StudySettings, fits: Mapping[str, Regression], limits: tuple[float, float]
) -> Iterator[ResultWarning]:
    if study.correlated_years and sum(fit.year_effects == "random" for fit in fits.values()) < 2:
        cause = "correlated_years does nothing here, as fewer than two rates have random year effects."
        yield ResultWarning(cause, quantities=OF_VARYING_YEARS)
    if study.establishment == "microsites" and not study.given.recruits:
        for year in year_types(census, fits):
            if year not in census.recruit_years:
                yield ResultWarning(f"year {year} has no count of the recruits that followed, so it takes the mean.")
    if outside := ((census.transitions["size"] < limits[0]) | (census.transitions["size"] > limits[1])).sum():
        yield ResultWarning(
            f"size_limits leave out the sizes of {outside:,} censused plants, which distorts the model.", "Widen them."
        )
    if study.max_age and (oldest := census.transitions["age"].max()) > study.max_age + 1:
        yield ResultWarning(
            f"max_age kills every plant at age {study.max_age + 1}, but the census has plants of age {oldest:g}."
        )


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
