"""Fitted rates as the named expressions, parameters and year effects of a life cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochipm.census.census import Census
from stochipm.census.formulas.parse import LEDGER_NAMES, RESERVED_TERMS, VARIANCE, formula_of_terms
from stochipm.errors import InputError, suggest
from stochipm.expressions.parse import WORDS
from stochipm.fit.design import design_of
from stochipm.fit.families import FAMILIES, Family
from stochipm.fit.layout import Layout, columns_in, layout_of
from stochipm.fit.regression import Regression
from stochipm.model.terms import USUAL_FAMILY, VARIANCE_TERMS, predictor
from stochipm.montecarlo import Array
from stochipm.study.plant import values_by_type
from stochipm.study.settings import StudySettings
from stochipm.study.variables import Variables, safe_name

GIVEN_TERMS = ("size", "size2", "age", "age_size")
BY_FLOWERING = {"_if_not": 0, "_if_flowered": 1}
OF_RATES = ("", "_logit", "_sd", "_variance")


@dataclass(frozen=True)
class Line:
    """A linear predictor."""

    terms: Layout
    offsets: Layout = field(default_factory=dict)
    is_aliased: bool = False  # some terms were dropped, so not every mix of the others' values exists


class Lines:
    """`rates` and `distributions` are what a life cycle may use by name."""

    def __init__(self, census: Census, study: StudySettings, fits: Mapping[str, Regression], types: list[int]) -> None:
        self._census, self._study, self._types = census, study, types
        own = study.own_model or {}
        taken = [*LEDGER_NAMES, *own.get("parameters", ()), *own.get("rates", ()), *own.get("totals", ())]
        taken += ["establishment", "recruits", "seed_output", "seen_flowering", "all_seeds", "quality", "pi", *WORDS]
        self.variables = Variables(census, study, [*taken, *(rate + end for rate in study.rates for end in OF_RATES)])
        self.parameters: dict[str, Any] = {}
        self.names: dict[tuple[str, str], str] = {}  # each rate and term's parameter
        self.rates: dict[str, str] = {}
        self.distributions: dict[str, str] = {}
        self._lines: dict[str, Line] = {}
        for rate in study.rates:
            if rate in fits:
                self._add_fitted(rate, fits[rate])
            else:
                self._add_given(rate, getattr(study.given, rate))

    def parameter(self, rate: str, term: str, value: Any) -> str:
        if (rate, term) not in self.names:
            taken = [name.partition(".")[2] for (other, _), name in self.names.items() if other == rate]
            taken += [name for name in RESERVED_TERMS if name != term]
            self.names[rate, term] = f"{rate}.{safe_name(term, taken)}"
        self.parameters[self.names[rate, term]] = value
        return self.names[rate, term]

    def predictor(self, rate: str) -> Array:
        """For each of the census's transitions, at the mean coefficients."""
        line = self._lines[rate]
        means = {term: np.mean(self.parameters[self.names[rate, term]]) for term in line.terms}
        columns = columns_in(line.terms | line.offsets, self._census.transitions)
        return predictor(means | dict.fromkeys(line.offsets, 1.0), columns)

    def _add_fitted(self, rate: str, fit: Regression) -> None:
        design = design_of(rate, self._census, self._study)
        layout = {term: parts for term, parts in design.layout.items() if term in fit.estimate or term in fit.by_year}
        values = dict.fromkeys(layout, 0.0) | values_by_type(fit, self._types)
        for term, value in values.items():
            self.parameter(rate, term, value)
        if fit.variance is not None:
            self.parameter(rate, "variance", fit.variance)
        for term, value in fit.spread.items():
            self.parameter(VARIANCE, term, value)
        if design.problem.family.name == "t":
            self.parameter(rate, "df", fit.shape)
        line = Line(layout, design.offsets, is_aliased=len(fit.estimate) < len(design.problem.columns))
        spread = {term: design.spread[term] for term in fit.spread}
        self._write(rate, design.problem.family, line, Line(spread, is_aliased=len(spread) < len(design.spread)))

    def _add_given(self, rate: str, given: Mapping[str, float]) -> None:
        terms = [term for term in given if term not in ("intercept", *VARIANCE_TERMS)]
        for term in terms:
            if term not in GIVEN_TERMS:
                raise InputError(
                    f"given.{rate}: with formulas or a model, '{term}' is no term. {suggest(term, GIVEN_TERMS)}"
                )
        for term, value in given.items():
            self.parameter(rate, term, value)
        layout = layout_of(formula_of_terms(terms).terms, self._census.transitions)
        self._write(rate, FAMILIES[USUAL_FAMILY[rate]], Line(layout), Line({}))

    def _sum(self, rate: str, line: Line, flowered: int) -> str:
        products = [
            [self.names[rate, term], *self.variables.factors(parts, flowered, line.is_aliased)]
            for term, parts in line.terms.items()
        ]
        products += [[f"({self.variables.expression(part, flowered)})"] for (part,) in line.offsets.values()]
        return (
            " + ".join(" * ".join(one for one in product if one != "1") for product in products if "0" not in product)
            or "0"
        )

    def _write(self, rate: str, family: Family, line: Line, spread: Line) -> None:
        """A rate that depends on flowering is written for plants that have flowered, and for those that have not."""
        self._lines[rate] = line
        parts = [
            part for column in (*line.terms.values(), *line.offsets.values(), *spread.terms.values()) for part in column
        ]
        split = any(map(self.variables.is_flowering, parts))
        if split and rate in ("flowering", "seeds", "recruit_size"):
            raise InputError(f"formulas.{rate}: cannot depend on whether a plant flowered. Remove that term.")
        for ending, flowered in (BY_FLOWERING if split else {"": 0}).items():
            text, name = self._sum(rate, line, flowered), rate + ending
            if rate == "flowering":
                self.rates["flowering_logit"], text = text, "flowering_logit"
            if not family.is_continuous:
                self.rates[name] = f"{'exp' if family.is_count else 'logistic'}({text})"
                continue
            variance, sd = f"{rate}_variance{ending}", f"{rate}_sd{ending}"
            self.rates[name] = text
            self.rates[variance] = (
                f"exp({self._sum(VARIANCE, spread, flowered)})" if spread.terms else f"{rate}.variance"
            )
            if (rate, "variance_exponent") in self.names:
                self.rates[variance] += f" * exp({rate}.variance_exponent * {name})"
            self.rates[sd] = f"sqrt({variance})"
            self.distributions[name] = f"t({name}, {sd}, {rate}.df)" if family.name == "t" else f"normal({name}, {sd})"
        if split and not family.is_continuous:
            self.rates[rate] = f"flowering * {rate}_if_flowered + (1 - flowering) * {rate}_if_not"
        for ending in () if split else BY_FLOWERING:  # so that a model need not change with the formula
            self.rates[rate + ending] = rate
            if family.is_continuous:
                self.distributions[rate + ending] = self.distributions[rate]

    def is_split(self, rate: str) -> bool:
        return self.rates[f"{rate}_if_not"] != rate
