"""Fitted and given rates as the named expressions and parameters of a life cycle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochipm.census.census import Census
from stochipm.census.formulas.parse import LEDGER_NAMES, RESERVED_TERMS, VARIANCE
from stochipm.errors import InputError
from stochipm.expressions.build import ONE, ZERO, add, call, divide, multiply, square, subtract
from stochipm.expressions.parse import WORDS
from stochipm.expressions.tree import Name, Node, Number, names_in
from stochipm.fit.design import RateDesign
from stochipm.fit.families import FAMILIES, Family
from stochipm.fit.layout import Layout
from stochipm.fit.regression import Regression
from stochipm.model.terms import USUAL_FAMILY, term_trees
from stochipm.montecarlo import Array
from stochipm.study.averaged_rate import NO_PREDICTOR, Average, Predictor, census_average, effect_on
from stochipm.study.model_variables import ModelVariables, RowVariable, safe_name
from stochipm.study.settings import StudySettings

BY_FLOWERING = {"_if_not": 0, "_if_flowered": 1}
ENDINGS = ("", "_logit", "_sd", "_variance")
OWN_NAMES = ("establishment", "recruits", "seed_output", "seen_flowering", "all_seeds", "quality", "pi")
QUANTILES = np.linspace(0, 1, 5)  # of the sizes, ages and covariates at which an average is made to hold


@dataclass
class NamedRates:
    """What a life cycle may use by name."""

    rates: dict[str, Node] = field(default_factory=dict)
    distributions: dict[str, Node] = field(default_factory=dict)  # of next size


class RateExpressions:
    """`of_population` has the rates of the censused population, and `typical` those of a typical individual."""

    def __init__(self, census: Census, study: StudySettings, year_types: list[int]) -> None:
        self._census, self._year_types = census, year_types
        own = study.own_model or {}
        taken = [*LEDGER_NAMES, *OWN_NAMES, *WORDS, *(rate + ending for rate in study.rates for ending in ENDINGS)]
        taken += [name for section in ("parameters", "rates", "totals") for name in own.get(section, ())]
        self.variables = ModelVariables(census, study, taken)
        self.parameters: dict[str, float | list[float]] = {}
        self.names: dict[tuple[str, str], str] = {}  # the parameter of each rate and term
        self.of_population, self.typical = NamedRates(), NamedRates()
        self.depends_on_flowering: set[str] = set()

    def parameter(self, rate: str, term: str, value: float | list[float]) -> Name:
        """Set the coefficient of a rate's term, and return its name."""
        if (rate, term) not in self.names:
            taken = [name.partition(".")[2] for (other, _), name in self.names.items() if other == rate]
            taken += [name for name in RESERVED_TERMS if name != term]
            self.names[rate, term] = f"{rate}.{safe_name(term, taken)}"
        self.parameters[self.names[rate, term]] = value
        return Name(self.names[rate, term])

    def add_given(self, rate: str, given: Mapping[str, float], size_limits: tuple[float, float]) -> None:
        coefficients = {term: self.parameter(rate, term, value) for term, value in given.items()}
        terms = [multiply(coefficients[term], tree) for term, tree in term_trees(given, size_limits).items()]
        for named in (self.of_population, self.typical):
            family, predictor = FAMILIES[USUAL_FAMILY[rate]], Predictor(add(*terms), [])
            self._write(named, rate, "", family, predictor, None, Average.typical({}))
        self._add_endings(rate)

    def add_fitted(self, rate: str, design: RateDesign, fit: Regression) -> None:
        family, values = design.data.family, self._coefficients(fit)
        coefficients = {term: self.parameter(rate, term, values[term]) for term in design.layout if term in values}
        if fit.variance is not None:
            self.parameter(rate, "variance", fit.variance)
        of_variance = {term: self.parameter(VARIANCE, term, value) for term, value in fit.spread.items()}
        if family.name == "t" and fit.shape:
            self.parameter(rate, "df", fit.shape)
        effects, normal_effects = _random_effects(fit)

        for ending, flowered in self._flowering_cases(rate, design).items():
            is_aliased = len(fit.estimate) < len(design.data.columns)
            terms = self._terms(coefficients, design.layout, flowered, is_aliased)
            terms += self._terms({term: effect_on(term) for term in fit.group_effects}, design.layout, flowered)
            terms += self._terms(dict.fromkeys(design.offsets, ONE), design.offsets, flowered)
            variance_terms = self._terms(of_variance, design.spread, flowered, len(fit.spread) < len(design.spread))
            row_variables = self.variables.row_variables | effects
            predictor = Predictor.of_terms(terms, row_variables)
            log_variance = Predictor.of_terms(variance_terms, row_variables) if fit.spread else None
            average = census_average(
                design.rows,
                row_variables,
                normal_effects,
                family,
                predictor,
                log_variance or NO_PREDICTOR,
                self._trial_values,
            )
            self._write(self.of_population, rate, ending, family, predictor, log_variance, average)
            self._write(self.typical, rate, ending, family, predictor, log_variance, Average.typical(row_variables))
        self._add_endings(rate)

    def _coefficients(self, fit: Regression) -> dict[str, Any]:
        """Those with fixed year effects have a value for each year type. A purely random slope has a mean of 0."""
        values: dict[str, Any] = dict.fromkeys(fit.by_year, 0.0) | fit.estimate
        for term, own in fit.by_year.items() if fit.year_effects == "fixed" else ():
            yearly = dict(zip(fit.years, own, strict=True))
            values[term] = [yearly.get(year, fit.estimate[term]) for year in self._year_types]
        return values

    def _flowering_cases(self, rate: str, design: RateDesign) -> dict[str, int]:
        """A rate that depends on flowering is written twice: for those that have flowered, and for the rest."""
        columns = [*design.layout.values(), *design.offsets.values(), *design.spread.values()]
        if not any(self.variables.is_flowering(part) for parts in columns for part in parts):
            return {"": 0}
        if rate in ("flowering", "seeds", "recruit_size"):
            raise InputError(f"formulas.{rate}: cannot depend on whether a plant flowered. Remove that term.")
        self.depends_on_flowering.add(rate)
        return BY_FLOWERING

    def _terms(
        self, coefficients: Mapping[str, Node], layout: Layout, flowered: int, is_aliased: bool = False
    ) -> list[Node]:
        return [
            multiply(coefficient, self.variables.column(layout[term], flowered, is_aliased))
            for term, coefficient in coefficients.items()
        ]

    def _trial_values(self) -> dict[str, Array | float]:
        """The parameters, and values from the lowest to the highest of everything else that a rate may depend on."""
        rows = self._census.transitions
        values: dict[str, Array | float] = {name: float(np.mean(value)) for name, value in self.parameters.items()}
        for name, known in {"size": rows["size"], "age": rows["age"] - 1, **self.variables.covariates}.items():
            values[name] = known.quantile(QUANTILES).to_numpy()[None]
        return values | self.variables.held

    def _write(
        self,
        named: NamedRates,
        rate: str,
        ending: str,
        family: Family,
        predictor: Predictor,
        log_variance: Predictor | None,
        average: Average,
    ) -> None:
        """A rate is the mean of its response."""
        name = rate + ending
        if family.is_continuous:
            self._write_distribution(named, rate, ending, family, predictor, log_variance, average)
        elif rate != "flowering":
            named.rates[name] = average.of(call("exp" if family.is_count else "logistic", predictor.whole))
        elif len(average.rows) == 1:
            named.rates["flowering_logit"] = average.of(predictor.whole)
            named.rates[name] = call("logistic", Name("flowering_logit"))
        else:
            chance, rest = (call("max", own, Number(1e-15)) for own in (Name(name), subtract(ONE, Name(name))))
            named.rates["flowering_logit"] = call("log", divide(chance, rest))
            named.rates[name] = average.of(call("logistic", predictor.whole))

    def _write_distribution(
        self,
        named: NamedRates,
        rate: str,
        ending: str,
        family: Family,
        predictor: Predictor,
        log_variance: Predictor | None,
        average: Average,
    ) -> None:
        """Its variance is the mean of the rows' variances, and the variance of their means."""
        mean, variance, sd = (f"{rate}{part}{ending}" for part in ("", "_variance", "_sd"))
        departure = add(*predictor.differing)
        within = average.of(call("exp", log_variance.whole)) if log_variance else Name(f"{rate}.variance")
        if (rate, "variance_exponent") in self.names:
            within = multiply(within, call("exp", multiply(Name(f"{rate}.variance_exponent"), Name(mean))))
        between = ZERO
        if len(average.rows) > 1:
            between = subtract(average.of(square(departure)), square(average.of(departure)))
        arguments = [Name(mean), Name(sd)]
        if family.name == "t":  # its `variance` is the square of its scale, which is (df - 2) / df of the true one
            arguments.append(df := Name(f"{rate}.df"))
            between = multiply(between, call("max", subtract(ONE, divide(Number(2.0), df)), ZERO))
        named.rates[mean] = add(predictor.shared, average.of(departure))
        named.rates[variance] = add(within, between)
        named.rates[sd] = call("sqrt", Name(variance))
        named.distributions[mean] = call(family.name, *arguments)

    def _add_endings(self, rate: str) -> None:
        """Every rate has all three names, so that a life cycle need not change with a formula."""
        for named in (self.of_population, self.typical):
            if rate not in self.depends_on_flowering:
                for ending in BY_FLOWERING:
                    named.rates[rate + ending] = Name(rate)
                    if rate in named.distributions:
                        named.distributions[rate + ending] = named.distributions[rate]
            elif f"{rate}_if_not" not in named.distributions:
                flowering = Name("flowering")
                if_flowered = multiply(flowering, Name(f"{rate}_if_flowered"))
                named.rates[rate] = add(if_flowered, multiply(subtract(ONE, flowering), Name(f"{rate}_if_not")))

    @property
    def uses_age(self) -> bool:
        return any("age" in names_in(tree) for tree in self.of_population.rates.values())


def _random_effects(fit: Regression) -> tuple[dict[str, RowVariable], list[dict[str, float]]]:
    """The fitted effects of each row's plots, and the independent normals that make up the effects of individuals."""

    def fitted(values: Array) -> RowVariable:
        return RowVariable(lambda rows: values)

    normal_effects = []
    for terms, covariance in fit.individual_covariances:
        variances, directions = np.linalg.eigh(covariance)
        for variance, direction in zip(variances, directions.T, strict=True):
            if variance > 1e-12:
                sds = np.sqrt(variance) * direction
                normal_effects.append({effect_on(term).name: float(sd) for term, sd in zip(terms, sds, strict=True)})
    return {effect_on(term).name: fitted(values) for term, values in fit.group_effects.items()}, normal_effects
