"""Where the census rejects the model that was asked for, and the config that would mend it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from stochipm.census.census import Census
from stochipm.census.formulas.parse import VARIANCE, YEAR_SLOPE_TERMS, YEAR_TERMS
from stochipm.census.settings import FEWEST_RANDOM_YEARS
from stochipm.errors import (
    EVERY_QUANTITY,
    InputError,
    NumericalError,
    ResultWarning,
    Undefined,
    first_sentence,
    not_checked,
)
from stochipm.fit.aliasing import independent
from stochipm.fit.correlations import independence
from stochipm.fit.design import RateDesign
from stochipm.fit.families import FAMILIES
from stochipm.fit.regression import Regression
from stochipm.fit.regression_data import YEAR, RegressionData, with_year_effects
from stochipm.fit.solve import solve
from stochipm.montecarlo import Array
from stochipm.results import Result
from stochipm.schema import as_lines, merge
from stochipm.study.establishment import Recruitment, replayed_recruitment
from stochipm.study.fit_warnings import OF_VARYING_YEARS
from stochipm.study.fits import rate_designs
from stochipm.study.life_cycle import FittedLifeCycle
from stochipm.study.settings import StudySettings

DECISIVE = 10  # in AIC
REJECTS = "The census rejects this model."
SMALLEST_SD = 0.2  # of log establishment, that is worth a warning
SIGNIFICANT = 0.005


@dataclass(frozen=True)
class Rejection:
    finding: str
    mend: dict[str, Any]  # the keys of the study that would put it right
    of_years: bool  # it is about the variation between years, on which a forecast rests


@dataclass(frozen=True)
class Rejections(Result):
    rejections: list[Rejection]
    variation_is_tested: bool  # there are years enough to see whether they differ
    unchecked: list[ResultWarning] = field(default_factory=list)  # the tests that could not be made

    @property
    def mend(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for rejection in self.rejections:
            merged = merge(merged, rejection.mend)
        return merged

    @property
    def spoil_forecasts(self) -> bool:
        return any(rejection.of_years for rejection in self.rejections)

    def warnings(self) -> list[ResultWarning]:
        found = [ResultWarning(rejection.finding) for rejection in self.rejections]
        if self.mend:
            advice = f"To mend it, set these in the study:\n{as_lines(self.mend)}"
            found.append(ResultWarning(REJECTS, advice))
        return [*found, *self.unchecked]


def _better(gain: float) -> str:
    return f"better by {gain:,.0f} in AIC"


def _aic(data: RegressionData) -> float:
    """Return NaN if the rows are too few for this model. It is then neither better nor worse than another."""
    try:
        fit = solve(data, reml=False, allow_separation=True)
    except Undefined:
        return np.nan
    if not fit.converged:
        raise NumericalError(f"{data.rate}: a fit for the comparison did not converge.")
    return fit.aic


class _Rivals:
    """Other regressions for one rate, tried in turn. Each joins those that won, as one fault can pass for another."""

    def __init__(self, rate: str, design: RateDesign, study: StudySettings, kind: str) -> None:
        self.rate, self.study, self.design = rate, study, design
        self.unchecked: list[ResultWarning] = []
        self._added: list[str] = []
        own = self.design.data
        self.has_years = bool(own.by_year) or any(term.group == YEAR for term in own.random)
        self.data, self.aic = own, self._aic_for(f"whether another model suits {rate} better", own)
        if not self.has_years and len(set(own.year)) > 1:
            yearly = with_year_effects(own, kind if len(set(own.year)) >= FEWEST_RANDOM_YEARS else "fixed")
            aic = self._aic_for(f"whether the years differ in {rate}", yearly, OF_VARYING_YEARS)
            if not np.isnan(aic):
                self.data, self.aic = yearly, aic

    def _aic_for(self, question: str, data: RegressionData, quantities: tuple[str, ...] = EVERY_QUANTITY) -> float:
        """If the fit fails, this is NaN and the question is recorded as unchecked."""
        try:
            return _aic(data)
        except InputError as error:
            reason = first_sentence(error).removeprefix(f"{self.rate}: ")
            self.unchecked.append(not_checked(question, reason, quantities))
            return np.nan

    def _gain(self, question: str, rival: RegressionData) -> float:
        """Take up a rival that is decisively better, and return its gain in AIC. Return 0 for any other."""
        aic = self._aic_for(question, rival)
        if not self.aic - aic >= DECISIVE:
            return 0
        gain, self.data, self.aic = self.aic - aic, rival, aic
        return gain

    def _has(self, column: Array) -> bool:
        """Whether the terms hold a column in any spelling, as poly(size, 2) holds size and its square."""
        return not independent(np.column_stack([*self.data.columns.values(), column]))[-1]

    def _with_term(self, in_formula: str, shorthand: dict[str, Any]) -> dict[str, Any]:
        """The keys that add a term, spelt as the user spelt this rate: as a formula, or in the preset's `shorthand`."""
        if self.rate not in self.study.formulas:
            return shorthand
        self._added.append(in_formula)
        return {"formulas": {self.rate: " + ".join([self.study.formulas[self.rate], *self._added])}}

    def rejections(self) -> Iterator[Rejection]:
        if np.isnan(self.aic):
            return
        if self.data.family.name == "poisson":
            yield from self._of_dispersion()
        if self.rate == "growth" and not self.data.spread:
            yield from self._of_variance()
        if self.rate != "recruit_size":
            yield from self._of_terms()
        if len(set(self.data.year)) > 1:
            yield from self._of_years()

    def _of_dispersion(self) -> Iterator[Rejection]:
        rival = replace(self.data, family=FAMILIES["negative_binomial"])
        if gain := self._gain(f"whether the counts of {self.rate} are overdispersed", rival):
            finding = f"The counts of {self.rate} are overdispersed: a negative binomial is {_better(gain)}."
            if self.has_years:
                finding += " A Poisson takes that for variation between years."
            yield Rejection(finding, {"families": {self.rate: "negative_binomial"}}, self.has_years)

    def _of_variance(self) -> Iterator[Rejection]:
        sizes = self.design.rows["size"].to_numpy()
        rival = replace(self.data, spread={"intercept": np.ones(len(sizes)), "size": sizes})
        if gain := self._gain("whether the variance of growth changes with size", rival):
            finding = f"The variance of growth changes with size: allowing for that is {_better(gain)}."
            yield Rejection(finding, {"formulas": {VARIANCE: "size"}}, False)

    def _of_terms(self) -> Iterator[Rejection]:
        rate, rows, terms = self.rate, self.design.rows, self.study.terms_of(self.rate)
        for term, values in {"size": rows["size"], "size2": rows["size"] ** 2, "age": rows["age"]}.items():
            if values.isna().any() or self._has(values.to_numpy()):
                continue
            rival = replace(self.data, columns={**self.data.columns, term: values.to_numpy()})
            shown = term.replace("2", "²")
            if gain := self._gain(f"whether {rate} needs a term in {shown}", rival):
                terms = [*terms, term]
                finding = f"A term in {shown} makes {rate} {_better(gain)}."
                yield Rejection(finding, self._with_term(term, {"terms": {rate: terms}}), False)

    def _of_years(self) -> Iterator[Rejection]:
        rate, study, data = self.rate, self.study, self.data
        kind = "fixed" if data.by_year else "random"
        if not self.has_years:
            steady = with_year_effects(data, "none")
            gain = self._aic_for(f"whether the years differ in {rate}", steady, OF_VARYING_YEARS) - self.aic
            if not gain >= DECISIVE:
                return
            others = [other for other in study.constant_rates if other != rate]
            shorthand = {"year_effects": kind} if study.year_effects == "none" else {"constant_rates": others}
            mend = self._with_term(YEAR_TERMS[kind], shorthand)
            yield Rejection(f"The years differ in {rate}: {kind} year effects are {_better(gain)}.", mend, True)
        varying = [*data.by_year, *(name for term in data.random if term.group == YEAR for name in term.columns)]
        sizes = self.design.rows["size"].to_numpy()
        if varying != ["intercept"] or rate == "recruit_size" or np.isnan(sizes).any() or not self._has(sizes):
            return
        rival = with_year_effects(replace(data, columns={**data.columns, "size": sizes}), kind, year_slope=True)
        if gain := self._gain(f"whether the slope of {rate} on size differs between years", rival):
            finding = f"The slope of {rate} on size differs between years: allowing for that is {_better(gain)}."
            yield Rejection(finding, self._with_term(YEAR_SLOPE_TERMS[kind], {"year_slopes": [rate]}), True)


def _gain_of_microsites(found: Recruitment, census: Census) -> float:
    """How much better in AIC a number of recruits that ignores the seeds is, than a yearly chance for each seed."""
    recruits = found.recruits[found.seeds > 0]
    coverage = census.years.set_index("year")["coverage"].reindex(recruits.index).clip(lower=1e-3)
    return _aic(found.regression("random")) - _aic(Recruitment(recruits, coverage).regression("random"))


def _suggests_microsites(found: Recruitment, census: Census) -> bool:
    """Whether to advise microsites, and not yearly establishment. Whichever the user takes is tested in its turn."""
    try:
        return _gain_of_microsites(found, census) > DECISIVE / 2
    except NumericalError:
        return False


def _of_establishment(found: Recruitment, census: Census, study: StudySettings) -> Iterator[Rejection]:
    if study.establishment == "constant":
        yield from _of_constant_establishment(found, census, study)
        return
    limited = _gain_of_microsites(found, census)
    if study.establishment == "yearly" and limited >= DECISIVE:
        finding = f"The number of recruits does not follow that of seeds: ignoring them is {_better(limited)}."
        yield Rejection(finding, {"establishment": "microsites"}, True)
    elif study.establishment == "microsites" and -limited >= DECISIVE:
        finding = f"The number of recruits follows that of seeds: a chance for each is {_better(-limited)}."
        yield Rejection(finding, {"establishment": "yearly"}, True)


def _of_constant_establishment(found: Recruitment, census: Census, study: StudySettings) -> Iterator[Rejection]:
    sown = found.seeds > 0
    recruits, expected = found.recruits[sown], found.probability * found.seeds[sown]
    deviance = 2 * (xlogy(recruits, recruits / expected) - recruits + expected).sum()
    # Seeds are expected and not counted, so chance among parents adds to it. A parent's have an sd like their mean.
    parents = max(census.transitions["flowered"].sum() / len(recruits), 1)
    deviance /= 1 + 2 * recruits.mean() / parents
    gain, sd = deviance - 2 * (len(recruits) - 1), float(np.log((recruits + 0.5) / expected).std())
    if not (gain >= DECISIVE and sd > SMALLEST_SD):
        return
    finding = f"Establishment varies between years (log sd about {sd:.2f}): allowing for that is {_better(gain)}."
    mend = {"establishment": "yearly"}
    if not found.is_last_step:
        finding += " To do so, move establishment to the transitions by which recruits arrive, and make it yearly."
        mend = {}
    elif _suggests_microsites(found, census):
        finding += " The number of recruits hardly follows that of seeds."
        mend = {"establishment": "microsites"}
    elif len(recruits) < FEWEST_RANDOM_YEARS:
        mend["year_effects"] = "fixed"
    yield Rejection(finding, mend, True)


def _with_precondition(rejection: Rejection, study: StudySettings) -> Rejection:
    """Say what must be removed first, if the advice clashes with the environment of the user's own model."""
    environment, mend = (study.own_model or {}).get("environment", {}), str(rejection.mend)
    wants_types = rejection.mend.get("year_effects") == "fixed" or "factor(year)" in mend
    for key, clashes in (("year_sd", wants_types), ("year_types", rejection.of_years and bool(rejection.mend))):
        if environment.get(key) and clashes:
            return replace(rejection, finding=f"{rejection.finding} First remove the model's own {key}.")
    return rejection


def _with_whole_lists(rejections: list[Rejection], study: StudySettings) -> list[Rejection]:
    """Give every rejection the same lists of rates, so that the user can paste all their advice together."""
    slopes = [*study.year_slopes, *(rate for one in rejections for rate in one.mend.get("year_slopes", ()))]
    lists = [one.mend["constant_rates"] for one in rejections if "constant_rates" in one.mend]
    whole = {
        "year_slopes": slopes,
        "constant_rates": [rate for rate in study.constant_rates if all(rate in own for own in lists)],
    }
    return [replace(one, mend={key: whole.get(key, value) for key, value in one.mend.items()}) for one in rejections]


def find_rejections(census: Census, study: StudySettings, fits: Mapping[str, Regression]) -> Rejections:
    """`fits` includes that of yearly establishment."""
    years = len(census.followed_years)
    fixed = years < FEWEST_RANDOM_YEARS or any(fit.year_effects == "fixed" for fit in fits.values())
    kind, found = "fixed" if fixed else "random", list[Rejection]()
    unchecked = []
    designs = rate_designs(census, study)
    for rate, design in designs.items():
        rivals = _Rivals(rate, design, study, kind)
        found += rivals.rejections()
        unchecked += rivals.unchecked
    counted = study.estimates_establishment and not (study.given.recruits or study.given.establishment_probability)
    if counted and len(census.recruit_years) > 1:
        rates = {rate: fits[rate] for rate in study.fits}
        try:
            recruitment = replayed_recruitment(
                FittedLifeCycle("census", census, study.without_microsites(), designs, rates)
            )
            found += _of_establishment(recruitment, census, study)
        except Undefined:  # under microsites, a census need have no seeds
            pass
        except InputError as error:
            unchecked.append(not_checked("whether recruits follow seeds as the model has it", first_sentence(error)))
    if not study.correlated_years and (p := independence(fits)) < SIGNIFICANT:
        finding = f"The year effects of different rates are correlated (p = {p:.1g}), which changes σ²."
        found.append(Rejection(finding, {"correlated_years": True}, True))
    return Rejections(_with_whole_lists([_with_precondition(one, study) for one in found], study), years > 1, unchecked)
