"""What a careful reader should know about a study's fits, and the model that was made of them."""

from collections.abc import Iterator, Mapping

from stochipm.census.census import Census
from stochipm.engine.mesh import Resolution
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, ResultWarning, first_sentence, not_checked
from stochipm.fit.regression import Regression
from stochipm.model.years import average_year
from stochipm.study.assemble import Assembled
from stochipm.study.fits import year_types
from stochipm.study.settings import StudySettings
from stochipm.tables.messages import listed

FEWEST_PER_YEAR = 5
COMFORTABLE_YEARS = 5
MANY_OLDEST = 0.001
# The results that rest most on how years vary.
OF_VARYING_YEARS = ("lambda_s", "log_lambda_s", "variance_of_log_size", "quasi_extinction_risk")


def fit_warnings(census: Census, study: StudySettings, assembled: Assembled) -> list[ResultWarning]:
    found, types = list[ResultWarning](), year_types(census, assembled.fits)
    for rate, fit in assembled.fits.items():
        found += [*map(ResultWarning, fit.notes), *dropped_columns(fit), *_about_years(rate, fit, census, types)]
    found += _about_settings(census, study, assembled.fits, assembled.size.limits)
    return [*found, *assembled.notes, *_about_the_last_age(assembled, study)]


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


def _about_years(rate: str, fit: Regression, census: Census, types: list[int]) -> Iterator[ResultWarning]:
    for group in (group for group in fit.year_groups if any(fit.group_sd[group].values())):
        yield ResultWarning(f"{rate}: {group} changes with the year, so a year's effect is the mean over its plants.")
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


def _about_settings(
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


def _about_the_last_age(assembled: Assembled, study: StudySettings) -> Iterator[ResultWarning]:
    """Whether the last age class cuts lives short, where that class was our choice."""
    if study.model or study.max_age:
        return
    system = System(assembled.model, Resolution(mesh=50), average_year(assembled.model))
    plants = system.mesh.only
    if plants.stage.max_age is None:
        return
    try:
        share = plants.of(Stationary(system).start)[-1].sum()
    except InputError as error:
        yield not_checked("whether the last age class cuts lives short", first_sentence(error))
        return
    if share >= MANY_OLDEST:
        yield ResultWarning(
            f"{share:.1%} of the model's plants are in its last age class, {plants.stage.ages}, where they all die. "
            "That lowers λ.",
            "Raise max_age, which by default is twice the oldest age known.",
        )
