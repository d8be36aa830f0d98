"""A census's rates in a life cycle: the user's own, or else that of a flowering plant."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.errors import InputError, errors_from
from stochipm.expressions.build import ONE, add, as_texts, call, divide, multiply, substituted
from stochipm.expressions.operations import FOR_MODELS
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Name, Node, names_in
from stochipm.expressions.typeset import plain_text
from stochipm.fit.correlations import year_correlations
from stochipm.fit.design import RateDesign
from stochipm.fit.regression import Regression
from stochipm.model.equations import equations_of
from stochipm.model.flowering_plant import flowering_life_cycle
from stochipm.model.model import LifeCycleModel
from stochipm.model.outline import words_of
from stochipm.model.terms import RATES
from stochipm.study.fits import last_age, size_range, year_types
from stochipm.study.rate_expressions import NamedRates, RateExpressions
from stochipm.study.settings import StudySettings

ESTABLISHMENT = "establishment.intercept"  # the parameter, which is its log


class FittedLifeCycle:
    """All of a study's model but the value of establishment, whose estimate needs the rest."""

    def __init__(
        self,
        name: str,
        census: Census,
        study: StudySettings,
        designs: Mapping[str, RateDesign],
        fits: Mapping[str, Regression],
    ) -> None:
        self.name, self.census, self.study, self.fits = name, census, study, fits
        self.source = f"studies.{name}.model" if study.model else f"studies.{name}"
        self.year_types = year_types(census, fits)
        self._size = size_range(census, study)
        limits = self._size["lower"], self._size["upper"]
        self.expressions = RateExpressions(census, study, self.year_types)
        for rate in study.rates:
            if rate in fits:
                self.expressions.add_fitted(rate, designs[rate], fits[rate])
            else:
                self.expressions.add_given(rate, getattr(study.given, rate), limits)
        self._outline = study.own_model or self._flowering_plant()

    def model(
        self, establishment: float | list[float] = 0.0, fit: Regression | None = None, typical: bool = False
    ) -> LifeCycleModel:
        """`establishment` is its log, and `fit` gives its random year effects. The rates are not tried yet.

        A `typical` model has random effects other than years at 0, and held columns at their means.
        """
        self.expressions.parameter("establishment", "intercept", establishment)
        named = self.expressions.typical if typical else self.expressions.of_population
        fits = {**self.fits, "establishment": fit} if fit else self.fits
        model = LifeCycleModel.unchecked(self._content(named, fits), self.source)
        if self.study.own_model:
            self._check_names(model)
        return model

    def _check_names(self, model: LifeCycleModel) -> None:
        try:
            equations_of(model, ())
        except InputError as error:
            offered = ", ".join([*dict.fromkeys([*RATES, *self.study.rates]), "establishment"])
            raise InputError(f"{self.source}: {error}\nThe census can give: {offered}.") from None

    def by_year(self) -> dict[str, dict[int, float]]:
        """The fitted parameters and the covariates, in the census's years."""
        parameters = {
            self.expressions.names[rate, term]: dict(zip(fit.years, values, strict=True))
            for rate, fit in self.fits.items()
            for term, values in fit.by_year.items()
        }
        return parameters | {name: values.to_dict() for name, values in self._covariates.items()}

    def _flowering_plant(self) -> dict[str, Any]:
        study, depending = self.study, self.expressions.depends_on_flowering
        if study.mortality == "before_flowering" and "survival" in depending:
            raise InputError(
                "formulas.survival: can depend on flowering only under mortality: after_flowering. Remove that term."
            )
        stage: dict[str, Any] = {"size": {}, "max_age": last_age(self.census, study, self.expressions.uses_age)}
        changes_fate = bool(depending & {"survival", "growth"})
        return flowering_life_cycle(study.life_cycle, study.mortality, stage, flowering_changes_fate=changes_fate)

    def _content(self, named: NamedRates, fits: Mapping[str, Regression]) -> dict[str, Any]:
        """The keys of the model's file: the outline, with as much of what was fitted as it uses."""
        content: dict[str, Any] = {"eviction": self.study.eviction} | self._outline
        content |= {"name": self.name, "stages": self._stages(), "transitions": self._transitions(named)}
        establishment = call("exp", Name(ESTABLISHMENT))
        if self.study.establishment == "microsites":
            content["totals"] = content.get("totals", {}) | {"all_seeds": self._competing(content["stages"])}
            establishment = divide(Name("recruits"), Name("all_seeds"))
        content["rates"] = self._rates(content, named.rates | {"establishment": establishment})

        used = words_of(content)
        by_type, by_row = self._yearly_values(used)
        fitted = self.expressions.parameters | self.expressions.variables.held
        parameters = {name: value for name, value in fitted.items() if name in used}
        content["parameters"] = parameters | by_type | self._outline.get("parameters", {})
        in_use = {name.partition(".")[0] for name in parameters}
        content["environment"] = self._environment({rate: fit for rate, fit in fits.items() if rate in in_use}, by_row)
        return content

    def _stages(self) -> dict[str, Any]:
        """The census is of the stage with a size, whose range and labels it fills in."""
        stages, transform = self._outline["stages"], self._size["transform"]
        sized = [name for name, stage in stages.items() if isinstance(stage, dict) and "size" in stage]
        if len(sized) != 1:
            raise InputError(
                f"{self.source}: stages: give exactly one a size, as in 'plant: {{size: {{}}}}'. "
                "The census is of that one."
            )
        given = stages[sized[0]]["size"] or {}
        if not isinstance(given, dict) or given.get("transform", transform) != transform:
            raise InputError(
                f"{self.source}: stages.{sized[0]}.size: must be on the study's scale, size_transform: {transform}."
            )
        return stages | {sized[0]: stages[sized[0]] | {"size": self._size | given}}

    def _transitions(self, named: NamedRates) -> dict[str, Any]:
        """As a transition's `size`, a fitted rate's name stands for its distribution."""
        transitions = {}
        for name, keys in self._outline["transitions"].items():
            size = str(keys.get("size")).strip()
            if f"{size}_if_not" in named.distributions and size not in named.distributions:
                raise InputError(
                    f"{self.source}: transitions.{name}.size: {size} depends on flowering. Write two transitions, with "
                    f"{size}_if_flowered and {size}_if_not."
                )
            transitions[name] = dict(keys)
            if size in named.distributions:
                transitions[name]["size"] = plain_text(named.distributions[size])
        return transitions

    def _competing(self, stages: Mapping[str, Any]) -> dict[str, str]:
        """By stage, the weight of all that compete for microsites: what would arrive if establishment were 1."""
        weights: dict[str, list[Node]] = {}
        is_direct = "establishment" not in words_of({"rates": self._outline.get("rates")})
        for name, keys in self._outline["transitions"].items():
            with errors_from(f"{self.source}: transitions.{name}"):
                rate = parse(str(keys.get("rate", keys.get("births"))), FOR_MODELS)
            if "establishment" in names_in(rate):
                is_direct &= "size" in (stages.get(str(keys.get("to"))) or {})
                weights.setdefault(str(keys.get("from")), []).append(substituted(rate, {"establishment": ONE}.get))
        if not (weights and is_direct):
            raise InputError(
                f"{self.source}: microsites need establishment to be named in the transitions by which recruits "
                "arrive, and nowhere else. Move it there, or give the model totals of its own."
            )
        return {stage: plain_text(add(*rates)) for stage, rates in weights.items()}

    def _rates(self, content: Mapping[str, Any], offered: dict[str, Node]) -> dict[str, str]:
        """The outline's own rates, and those of the `offered` that it leads to."""
        own, wanted = self._outline.get("rates", {}), words_of(content)
        if "flowering" in offered:  # the analyses of flowering ask for these
            lives_first = self.study.mortality == "before_flowering" and "survival" in offered
            offered["seen_flowering"] = multiply(Name("survival") if lives_first else ONE, Name("flowering"))
            wanted |= {"seen_flowering"} if "flowering" in own else {"seen_flowering", "flowering_logit"}
        for name in (*own, *self._outline.get("parameters", ())):
            offered.pop(name, None)
        while more := {name for rate in wanted & set(offered) for name in names_in(offered[rate])} - wanted:
            wanted |= more
        return as_texts({name: tree for name, tree in offered.items() if name in wanted}) | own

    @cached_property
    def _covariates(self) -> pd.DataFrame:
        """In the years that have them all."""
        table = pd.DataFrame(self.expressions.variables.covariates).dropna()
        if self.expressions.variables.covariates and table.empty:
            raise InputError(f"{self.source}: no year has all the covariates. Fill them in.")
        return table

    def _yearly_values(self, used: set[str]) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
        """The covariates that are `used`, and the recruits that microsites allow.

        Return those that go with the year types, which are parameters, and those whose rows are drawn.
        """
        table, types, given = self._covariates, self.year_types, self.study.given.recruits
        if types:
            table = table.reindex(types).fillna(table.mean())
        years = table.index.tolist()
        with_years = {name: table[name].tolist() for name in table if name in used}
        drawn_alone = {}
        if self.study.establishment == "microsites":
            counted = self.census.recruits_of_all_plots()
            counts = given or counted.tolist()
            if years and not given:
                with_years["recruits"] = counted.reindex(years).fillna(counted.mean()).tolist()
            elif years and not types:  # they must have a row for each of the covariates'
                with_years["recruits"] = [float(np.mean(counts))] * len(years)
            elif self.study.asks_for_years or any(fit.year_effects != "none" for fit in self.fits.values()):
                drawn_alone["recruits"] = counts
            else:
                drawn_alone["recruits"] = [float(np.mean(counts))]
        if types:
            return with_years, drawn_alone
        return {}, {"year": years} | with_years if with_years else drawn_alone

    def _environment(self, fits: Mapping[str, Regression], covariates: Mapping[str, Any]) -> dict[str, Any]:
        names = self.expressions.names
        random = {rate: fit for rate, fit in fits.items() if fit.year_effects == "random"}
        if random and self.year_types:
            raise InputError(
                f"{self.source}: the year effects of {min(random)} are random, and others are fixed. Make all the same."
            )
        own = dict(self._outline.get("environment") or {})
        if (self.year_types and own.get("year_types")) or (covariates and own.get("covariates")):
            raise InputError(
                f"{self.source}: environment: the census gives the year types and covariates. Remove the model's."
            )
        year_sd = {names[rate, term]: sd for rate, fit in random.items() for term, sd in fit.year_sd.items()}
        pairs = year_correlations(random, self.study.correlated_years)
        correlations = [(names[one], names[other], value) for (one, other), value in pairs.items()]
        centres = {rate: fit.centre for rate, fit in random.items() if fit.centre is not None}
        found = {
            "year_types": self.year_types,
            "covariates": dict(covariates),
            "year_sd": own.get("year_sd", {}) | year_sd,
            "correlations": [*own.get("correlations", ()), *correlations],
            "centres": own.get("centres", {}) | centres,
        }
        return own | {key: value for key, value in found.items() if value}
