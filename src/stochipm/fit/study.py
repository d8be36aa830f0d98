"""From a checked census to regressions, and from those to a model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.census.data import Census
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.fit.establishment import estimate_establishment
from stochipm.fit.rates import fit_rate
from stochipm.fit.regression import Regression
from stochipm.model.scale import to_model_scale
from stochipm.model.spec import FloweringModel
from stochipm.model.terms import AGE_TERMS, RATES

FEWEST_PER_YEAR = 5
COMFORTABLE_YEARS = 5
SIZE_MARGIN = 0.1  # of the observed range, on each side

EXAMPLES = {
    "survival": ("plants with a known fate", "{intercept: 0, size: 0.5}"),
    "flowering": ("plants known to flower or not", "{intercept: -5, size: 2}"),
    "growth": ("plants measured in two successive years", "{intercept: 1, size: 0.7, variance: 0.1}"),
    "seeds": ("seed counts", "{intercept: 1, size: 2}"),
    "recruit_size": ("measured recruits", "{intercept: 2, variance: 0.3}"),
}


def _refuse_missing_parts(census: Census, study: CensusStudy) -> None:
    lacking = [
        f"  - {what}: set given.{rate}, in the form {example}"
        for rate, (what, example) in EXAMPLES.items()
        if getattr(study.given, rate) is None and census.rows(rate).empty
    ]
    if not (study.given.recruits or study.given.establishment_probability or census.recruits["counted"].any()):
        unplaced = " that follow a censused year (name columns.year if there is one)" * (len(census.recruits) > 0)
        lacking.append(
            f"  - counts of recruits{unplaced}: set given.recruits, a list such as [40], "
            "or given.establishment_probability"
        )
    if lacking:
        raise InputError("\n".join([f"{study.source} lacks what a model needs. It has no:", *lacking]))


def fit_rates(census: Census, study: CensusStudy) -> dict[str, Regression]:
    _refuse_missing_parts(census, study)
    fits = {
        rate: fit_rate(
            rate,
            census.rows(rate),
            study.terms_of(rate),
            study.year_effects_of(rate),
            year_slope=rate in study.year_slopes,
        )
        for rate in RATES
        if getattr(study.given, rate) is None
    }
    for rate, fit in fits.items():
        if not fit.converged:
            raise InputError(f"{rate}: the fit did not converge. Use fewer terms or simpler year effects for it.")
    return fits


def cautions(census: Census, study: CensusStudy, fits: Mapping[str, Regression]) -> list[str]:
    """What a careful reader should know about these fits."""
    notes, types = [], _year_types(census, fits)
    for rate, fit in fits.items():
        notes += fit.notes
        counts = census.rows(rate).groupby("year").size()
        if fit.year_effects == "fixed":
            notes += [
                f"{rate}: year {year} has only {count} plants, too few for a reliable fixed effect. Consider "
                "year_effects: random."
                for year, count in counts[counts < FEWEST_PER_YEAR].items()
            ]
            notes += [
                f"{rate}: year {year} has no data, so it takes the mean coefficients."
                for year in types
                if year not in counts
            ]
        if fit.year_effects == "random" and len(counts) < COMFORTABLE_YEARS:
            notes.append(f"{rate}: {len(counts)} years give only a rough estimate of the variance between years.")
        if (fit.dispersion or 0) > 2:
            notes.append(
                f"{rate}: counts vary {fit.dispersion:.1f} times as much as Poisson, so trust the bootstrap over "
                "the standard errors."
            )
    if study.establishment == "microsites" and not study.given.recruits:
        uncounted = [year for year in types if year not in census.recruit_years]
        notes += [
            f"year {year} has no count of the recruits that followed, so it takes the mean." for year in uncounted
        ]
    limits = _size(census, study)
    if outside := (
        (census.transitions["size"] < limits["lower"]) | (census.transitions["size"] > limits["upper"])
    ).sum():
        notes.append(
            f"size_limits leave out the sizes of {outside:,} censused plants, which distorts the model. Widen them."
        )
    if study.max_age and (oldest := census.transitions["age"].max()) > study.max_age + 1:
        notes.append(
            f"max_age kills every plant at age {study.max_age + 1}, but the census has plants of age {oldest:g}."
        )
    return notes


def _year_types(census: Census, fits: Mapping[str, Regression]) -> list[int]:
    fixed = any(fit.year_effects == "fixed" for fit in fits.values())
    followed = census.transitions["use_survival"] | census.transitions["use_growth"]
    return np.unique(census.transitions["year"][followed]).tolist() if fixed else []


def _size(census: Census, study: CensusStudy) -> dict[str, Any]:
    sizes = np.concatenate([census.transitions["size"], census.transitions["size_next"], census.recruits["size"]])
    smallest, largest = np.nanmin(sizes), np.nanmax(sizes)
    limits = np.array([smallest, largest]) + SIZE_MARGIN * (largest - smallest) * np.array([-1, 1])
    if study.size_limits:
        limits = to_model_scale(np.array(study.size_limits), study.size_transform)
    elif study.size_transform == "none" and smallest >= 0:
        limits[0] = max(limits[0], 0)
    labels = {"transform": study.size_transform, "name": study.size_name, "unit": study.size_unit}
    return {"lower": float(limits[0]), "upper": float(limits[1])} | labels


def assemble(name: str, census: Census, study: CensusStudy, fits: Mapping[str, Regression]) -> FloweringModel:
    types = _year_types(census, fits)
    rates: dict[str, dict[str, Any]] = {rate: getattr(study.given, rate) for rate in RATES}
    environment: dict[str, Any] = {"year_types": types, "year_sd": {}, "centres": {}}
    for rate, fit in fits.items():
        rates[rate] = fit.coefficients()
        for term, values in fit.by_year.items():
            if fit.year_effects == "fixed":
                yearly = dict(zip(fit.years, values, strict=True))
                rates[rate][term] = [yearly.get(year, fit.estimate[term]) for year in types]
            else:
                environment["year_sd"][f"{rate}.{term}"] = fit.year_sd[term]
        if fit.centre is not None:
            environment["centres"][rate] = fit.centre
    max_age, ages = study.max_age, census.transitions["age"]
    if max_age is None and any(term in AGE_TERMS for terms in rates.values() for term in terms) and ages.notna().any():
        max_age = min(2 * int(ages.max()), 300)  # the last class leaves no survivors, so keep it out of the way
    content = {
        "name": name,
        "size": _size(census, study),
        "max_age": max_age,
        "life_cycle": study.life_cycle,
        "mortality": study.mortality,
        "eviction": study.eviction,
        "environment": environment,
    } | rates
    source = f"studies.{name}.given"
    model = FloweringModel.parse(content | {"establishment": {"probability": 1}}, source)
    return FloweringModel.parse(
        content | {"establishment": estimate_establishment(census, study, model, types)}, source
    )
