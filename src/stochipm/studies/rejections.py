"""Where the census rejects the model that was asked for, and the config that would mend it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import xlogy

from stochipm.census.data import Census
from stochipm.census.formulas import VARIANCE
from stochipm.census.study import OTHER_FAMILY, CensusStudy
from stochipm.errors import InputError
from stochipm.fit.correlations import independence
from stochipm.fit.design import design_of
from stochipm.fit.establishment import Recruitment
from stochipm.fit.families import FAMILIES
from stochipm.fit.rates import FEWEST_RANDOM_YEARS, YEAR, Problem, solve, with_year_effects
from stochipm.fit.regression import Regression
from stochipm.kernels.mesh import Resolution
from stochipm.results import Result
from stochipm.schema import merge
from stochipm.studies.assemble import recruitment

DECISIVE = 10  # in AIC
SMALLEST_SD = 0.2  # of log establishment, that is worth a warning
SIGNIFICANT = 0.005


@dataclass(frozen=True)
class Rejection:
    finding: str
    mend: dict[str, Any]  # keys of the study
    of_years: bool  # it is about the variation between years, on which a forecast rests


@dataclass(frozen=True)
class Rejections(Result):
    rejections: list[Rejection]
    variation_is_tested: bool  # there are years enough to see whether they differ

    @property
    def mend(self) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for rejection in self.rejections:
            merged = merge(merged, rejection.mend)
        return merged

    @property
    def spoil_forecasts(self) -> bool:
        return any(rejection.of_years for rejection in self.rejections)


def _aic(problem: Problem) -> float:
    """NaN if it cannot be fitted, so that it is neither better nor worse than another."""
    try:
        fit = solve(problem, reml=False, allow_separation=True)
    except InputError:
        return np.nan
    return fit.aic if fit.converged else np.nan


class _Rate:
    """One rate's rivals, in turn. Each is judged given those before, as one fault can pass for another."""

    def __init__(self, rate: str, census: Census, study: CensusStudy, kind: str) -> None:
        self.rate, self.study, self.kind, self.design = rate, study, kind, design_of(rate, census, study)
        self.problem = own = self.design.problem
        self.has_years = bool(own.by_year) or any(term.group == YEAR for term in own.random)
        if not self.has_years and len(set(own.year)) > 1:
            self.problem = with_year_effects(own, kind if len(set(own.year)) >= FEWEST_RANDOM_YEARS else "fixed")
        self.aic = _aic(self.problem)
        self._added: list[str] = []

    def _gain(self, rival: Problem) -> float:
        """0 unless it is decisively better, in which case it is taken up."""
        aic = _aic(rival)
        if not self.aic - aic >= DECISIVE:
            return 0
        gain, self.problem, self.aic = self.aic - aic, rival, aic
        return gain

    def _with_term(self, in_formula: str, shorthand: dict[str, Any]) -> dict[str, Any]:
        if self.rate not in self.study.formulas:
            return shorthand
        self._added.append(in_formula)
        return {"formulas": {self.rate: " + ".join([self.study.formulas[self.rate], *self._added])}}

    def rejections(self) -> Iterator[Rejection]:
        yield from self._of_spread()
        yield from self._of_terms()
        yield from self._of_years()

    def _of_spread(self) -> Iterator[Rejection]:
        rate, problem, sizes = self.rate, self.problem, self.design.rows["size"].to_numpy()
        if problem.family.name == "poisson" and (
            gain := self._gain(replace(problem, family=FAMILIES[OTHER_FAMILY["seeds"]]))
        ):
            finding = f"The counts of {rate} are overdispersed: a negative binomial is better by {gain:,.0f} in AIC."
            finding += " A Poisson takes that for variation between years." if self.has_years else ""
            yield Rejection(finding, {"families": {rate: "negative_binomial"}}, self.has_years)
        uneven = replace(problem, spread={"intercept": np.ones(len(sizes)), "size": sizes})
        if rate == "growth" and not problem.spread and (gain := self._gain(uneven)):
            finding = f"The variance of growth changes with size: allowing for that is better by {gain:,.0f} in AIC."
            yield Rejection(finding, {"formulas": {VARIANCE: "size"}}, False)

    def _of_terms(self) -> Iterator[Rejection]:
        rate, rows, terms = self.rate, self.design.rows, self.study.terms_of(self.rate)
        if rate == "recruit_size":
            return
        for term, values, words in (
            ("size", rows["size"], "size"),
            ("size2", rows["size"] ** 2, "size²"),
            ("age", rows["age"], "age"),
        ):
            if term in self.problem.columns or values.isna().any():
                continue
            if gain := self._gain(replace(self.problem, columns={**self.problem.columns, term: values.to_numpy()})):
                terms = [*terms, term]
                finding = f"A term in {words} makes {rate} better by {gain:,.0f} in AIC."
                yield Rejection(finding, self._with_term(term, {"terms": {rate: terms}}), False)

    def _of_years(self) -> Iterator[Rejection]:
        rate, study, problem = self.rate, self.study, self.problem
        kind = "fixed" if problem.by_year else "random"
        if len(set(problem.year)) < 2:
            return
        if not self.has_years:
            gain = _aic(with_year_effects(problem, "none")) - self.aic
            if not gain >= DECISIVE:
                return
            others = [other for other in study.constant_rates if other != rate]
            mend = {"year_effects": kind} if study.year_effects == "none" else {"constant_rates": others}
            finding = f"The years differ in {rate}: {kind} year effects are better by {gain:,.0f} in AIC."
            yield Rejection(finding, self._with_term("(1 | year)" if kind == "random" else "factor(year)", mend), True)
        slopes = [*problem.by_year, *(name for term in problem.random if term.group == YEAR for name in term.columns)]
        if (
            slopes == ["intercept"]
            and "size" in problem.columns
            and (gain := self._gain(with_year_effects(problem, kind, True)))
        ):
            finding = (
                f"The slope of {rate} on size differs between years: allowing for that is better by {gain:,.0f} in AIC."
            )
            mend = self._with_term(
                "size:factor(year)" if kind == "fixed" else "(0 + size | year)", {"year_slopes": [rate]}
            )
            yield Rejection(finding, mend, True)


def _of_establishment(found: Recruitment, census: Census, study: CensusStudy, kind: str) -> Iterator[Rejection]:
    sown = found.seeds > 0
    recruits, expected = found.recruits[sown], found.probability * found.seeds[sown]
    coverage = census.years.set_index("year")["coverage"].reindex(recruits.index).clip(lower=1e-3)
    # How much better a number of recruits that ignores the seeds is, than a yearly chance for each seed.
    limited = _aic(found.problem("random")) - _aic(Recruitment(recruits, coverage).problem("random"))
    microsites = {"establishment": "microsites"}
    if study.establishment == "yearly" and limited >= DECISIVE:
        finding = (
            f"The number of recruits does not follow that of seeds: ignoring them is better by {limited:,.0f} in AIC."
        )
        yield Rejection(finding, microsites, True)
    if study.establishment == "microsites" and -limited >= DECISIVE:
        finding = (
            f"The number of recruits follows that of seeds: a chance for each is better by {-limited:,.0f} in AIC."
        )
        yield Rejection(finding, {"establishment": "yearly"}, True)
    if study.establishment != "constant":
        return
    # Where seeds are expected and not counted, chance among the parents adds to that among the seeds.
    parents = max(census.transitions["flowered"].sum() / len(recruits), 1)
    inflation = 1 + 2 * recruits.mean() / parents if study.model or study.given.seeds else 1
    gain = 2 * (xlogy(recruits, recruits / expected) - recruits + expected).sum() / inflation - 2 * (len(recruits) - 1)
    sd = float(np.log((recruits + 0.5) / expected).std())
    if gain >= DECISIVE and sd > SMALLEST_SD:
        finding = f"Establishment varies between years, with a log sd of about {sd:.2f}: "
        finding += f"allowing for that is better by {gain:,.0f} in AIC."
        if not found.is_last_step:
            advice = (
                "To allow for it, move establishment to the transitions by which recruits arrive, and make it yearly."
            )
            yield Rejection(f"{finding} {advice}", {}, True)
        elif limited > 2:
            yield Rejection(f"{finding} The number of recruits hardly follows that of seeds.", microsites, True)
        else:
            too_few = len(recruits) < FEWEST_RANDOM_YEARS
            yield Rejection(finding, {"establishment": "yearly"} | ({"year_effects": "fixed"} if too_few else {}), True)


def _within_reach(rejection: Rejection, study: CensusStudy) -> Rejection:
    """Year types cannot stand beside the random effects of a user's own model, nor the reverse."""
    environment, mend = (study.own_model or {}).get("environment", {}), str(rejection.mend)
    wants_types = rejection.mend.get("year_effects") == "fixed" or "factor(year)" in mend
    for key, clashes in (("year_sd", wants_types), ("year_types", rejection.of_years and bool(rejection.mend))):
        if environment.get(key) and clashes:
            return replace(rejection, finding=f"{rejection.finding} First remove the model's own {key}.")
    return rejection


def _joined(rejections: list[Rejection], study: CensusStudy) -> list[Rejection]:
    """Keys that are lists must hold what every rejection asks of them."""
    slopes = [*study.year_slopes, *(rate for one in rejections for rate in one.mend.get("year_slopes", ()))]
    lists = [one.mend["constant_rates"] for one in rejections if "constant_rates" in one.mend]
    whole = {
        "year_slopes": slopes,
        "constant_rates": [rate for rate in study.constant_rates if all(rate in own for own in lists)],
    }
    return [replace(one, mend={key: whole.get(key, value) for key, value in one.mend.items()}) for one in rejections]


def find_rejections(
    census: Census, study: CensusStudy, fits: Mapping[str, Regression], resolution: Resolution
) -> Rejections:
    """`fits` includes that of yearly establishment."""
    years = len(census.followed_years)
    fixed = years < FEWEST_RANDOM_YEARS or any(fit.year_effects == "fixed" for fit in fits.values())
    kind, found = "fixed" if fixed else "random", list[Rejection]()
    for rate in study.fitted_rates:
        found += _Rate(rate, census, study, kind).rejections()
    counted = study.estimates_establishment and not (study.given.recruits or study.given.establishment_probability)
    if counted and len(census.recruit_years) > 1:
        rates = {rate: fits[rate] for rate in study.fitted_rates}
        with suppress(InputError):  # under microsites, a census need have no seeds
            found += _of_establishment(recruitment(census, study, rates, resolution), census, study, kind)
    if not study.correlated_years and (p := independence(fits)) < SIGNIFICANT:
        finding = (
            f"The year effects of different rates are correlated (p = {p:.1g}), which changes how much growth varies."
        )
        found.append(Rejection(finding, {"correlated_years": True}, True))
    return Rejections(_joined([_within_reach(one, study) for one in found], study), years > 1)
