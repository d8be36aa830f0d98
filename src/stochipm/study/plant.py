"""A census's five rates as a model of format 1."""

from collections.abc import Mapping
from typing import Any

from stochipm.census.census import Census
from stochipm.fit.correlations import year_correlations
from stochipm.fit.establishment import Predictor, recruitment_of, yearly_recruits
from stochipm.fit.rates import columns_of
from stochipm.fit.regression import Regression
from stochipm.model.model import FloweringModel
from stochipm.model.terms import AGE_TERMS, RATES, predictor
from stochipm.study.fits import size_range, year_types
from stochipm.study.settings import StudySettings


def last_age(census: Census, study: StudySettings, uses_age: bool) -> int | None:
    """The last class leaves no survivors, so by default it is kept out of the way."""
    ages = census.transitions["age"]
    if study.max_age is None and uses_age and ages.notna().any():
        return min(2 * int(ages.max()), 300)
    return study.max_age


def values_by_type(fit: Regression, types: list[int]) -> dict[str, Any]:
    """Its coefficients. Those with fixed year effects have a value for each year type."""
    values: dict[str, Any] = dict(fit.estimate)
    for term, own in fit.by_year.items() if fit.year_effects == "fixed" else ():
        yearly = dict(zip(fit.years, own, strict=True))
        values[term] = [yearly.get(year, fit.estimate[term]) for year in types]
    return values


def predictor_of(model: FloweringModel, census: Census) -> Predictor:
    return lambda rate: predictor(model.means(rate), columns_of(census.transitions, list(model.means(rate))))


def flowering_plant(name: str, census: Census, study: StudySettings, fits: Mapping[str, Regression]) -> FloweringModel:
    types = year_types(census, fits)
    rates: dict[str, dict[str, Any]] = {rate: getattr(study.given, rate) for rate in RATES}
    environment: dict[str, Any] = {"year_types": types, "year_sd": {}, "centres": {}}
    for rate, fit in fits.items():
        rates[rate] = fit.coefficients() | values_by_type(fit, types)
        if fit.year_effects == "random":
            environment["year_sd"] |= {f"{rate}.{term}": sd for term, sd in fit.year_sd.items()}
        if fit.centre is not None:
            environment["centres"][rate] = fit.centre
    pairs = year_correlations(fits, study.correlated_years)
    environment["correlations"] = [(".".join(one), ".".join(other), value) for (one, other), value in pairs.items()]
    content = {
        "name": name,
        "size": size_range(census, study),
        "max_age": last_age(census, study, any(term in AGE_TERMS for terms in rates.values() for term in terms)),
        "life_cycle": study.life_cycle,
        "mortality": study.mortality,
        "eviction": study.eviction,
        "environment": environment,
    } | rates
    source = f"studies.{name}.given"
    establishment: dict[str, Any] = {"probability": study.given.establishment_probability or 1}
    if study.establishment == "microsites":
        recruits = yearly_recruits(census, study, types, study.year_effects != "none")
        establishment = {"recruits": recruits, "paired": bool(types and not study.given.recruits)}
    elif not study.given.establishment_probability:
        model = FloweringModel.parse(content | {"establishment": establishment}, source)
        establishment = {"probability": recruitment_of(census, study, predictor_of(model, census)).probability}
    return FloweringModel.parse(content | {"establishment": establishment}, source)
