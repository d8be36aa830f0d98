"""The flowering plant as a preset: the keys of a study that describe one, and the regressions that they stand for."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochipm.census.formulas.parse import VARIANCE, RateFormula, check_use, formula_of_terms, parse_formula
from stochipm.census.settings import CensusSettings, FitSettings
from stochipm.errors import InputError, suggest
from stochipm.model.format1 import FloweringRegressions
from stochipm.model.terms import AGE_TERMS, RATES, USUAL_FAMILY

RateName = Literal["survival", "flowering", "growth", "seeds", "recruit_size"]
SizedRate = Literal["survival", "flowering", "growth", "seeds"]
FamilyName = Literal["binomial", "poisson", "negative_binomial", "normal", "t"]
OTHER_FAMILY = {"growth": "t", "recruit_size": "t", "seeds": "negative_binomial"}


class FloweringPreset(CensusSettings):
    """These keys are rewritten into `fits` as they are read. After that, only advice to the user asks for them."""

    terms: dict[SizedRate, list[Literal["size", "size2", "age", "age_size"]]] = Field(default_factory=dict)
    year_effects: Literal["none", "fixed", "random"] = "none"
    year_slopes: list[SizedRate] = Field(default_factory=list)
    constant_rates: list[RateName] = Field(default_factory=list)
    formulas: dict[str, str] = Field(default_factory=dict)
    families: dict[str, FamilyName] = Field(default_factory=dict)

    def terms_of(self, rate: str) -> list[str]:
        terms: dict[str, list[str]] = {name: list(dict.fromkeys(chosen)) for name, chosen in self.terms.items()}
        return [] if rate == "recruit_size" else terms.get(rate, ["size"])

    @property
    def asks_for_years(self) -> bool:
        """Whether years are to differ, even if no fitted rate has year effects."""
        return self.year_effects != "none"

    def _year_effects_of(self, rate: str) -> str:
        return "none" if rate in self.constant_rates else self.year_effects

    def _fits_of(self, usual_rates: list[str]) -> dict[str, FitSettings]:
        """A regression for each of some usual rates that is not given, and for each further formula."""
        formulas = {rate: self._checked_formula(rate) for rate in self.formulas}
        further = [rate for rate in formulas if rate not in (*RATES, VARIANCE)]
        self._check_families([*RATES, *further])
        fits = {}
        for rate in [*(rate for rate in usual_rates if getattr(self.given, rate) is None), *further]:
            year_effects, year_slope = self._year_effects_of(rate), rate in self.year_slopes
            fits[rate] = FitSettings(
                formula=formulas.get(rate) or formula_of_terms(self.terms_of(rate), year_effects, year_slope),
                family=self.families.get(rate) or USUAL_FAMILY.get(rate),
                variance=formulas.get(VARIANCE) if rate == "growth" else None,
                centred=year_slope and year_effects == "random",
            )
        return fits

    def _checked_formula(self, rate: str) -> RateFormula:
        try:
            formula = parse_formula(self.formulas[rate])
            check_use(rate, formula)
            if rate in (*self.terms, *self.year_slopes, *self.constant_rates):
                raise InputError("the rate is also under terms, year_slopes or constant_rates. Remove it there.")
            if self.given.model_dump().get("growth" if rate == VARIANCE else rate):
                raise InputError("the rate is also under 'given'. Remove one.")
            for name in formula.names:
                role = "age" if name == "age_size" else name
                is_named = self.has_years if role == "year" else getattr(self.columns, role, None)
                if role in ("age", "plot", "id", "year") and not is_named:
                    raise InputError(f"'{name}' needs columns.{role}; name that column.")
        except InputError as error:
            raise ValueError(f"formulas.{rate}: {error}") from None
        return formula

    def _check_families(self, rates: list[str]) -> None:
        for rate, family in self.families.items():
            if rate not in rates:
                raise ValueError(f"families: there is no rate '{rate}'. {suggest(rate, rates)}")
            allowed = [name for name in (USUAL_FAMILY.get(rate), OTHER_FAMILY.get(rate)) if name]
            if allowed and family not in allowed:
                raise ValueError(f"families.{rate}: choose from: {', '.join(allowed)}.")

    @model_validator(mode="after")
    def _has_the_columns_for_its_terms(self) -> Self:
        if self.year_effects != "none" and not self.has_years:
            raise ValueError("year_effects needs columns.year; name that column, or set year_effects: none.")
        for rate, terms in self.terms.items():
            if set(terms) & set(AGE_TERMS) and not self.columns.age:
                raise ValueError(f"terms.{rate}: an age term needs columns.age; name that column.")
        for rate in self.year_slopes:
            if "size" not in self.terms_of(rate) or self._year_effects_of(rate) == "none":
                raise ValueError(f"year_slopes: {rate} needs a size term and year effects.")
        return self

    @model_validator(mode="after")
    def _has_sound_given_rates(self) -> Self:
        """They are written as in a model file of format 1, so they are checked in a stand-in for one."""
        if given := self.given.model_dump(include=set(RATES), exclude_none=True):
            rates = {rate: {"intercept": 0} for rate in RATES}
            rates["growth"] = rates["recruit_size"] = {"intercept": 0, "variance": 1}
            rest = {"size": {"lower": 0, "upper": 1}, "max_age": 1, "establishment": {"probability": 1}}
            try:
                FloweringRegressions.parse(
                    rest | rates | given | {"life_cycle": self.life_cycle, "mortality": self.mortality}, "given"
                )
            except InputError as error:
                raise ValueError(str(error)) from None
        return self
