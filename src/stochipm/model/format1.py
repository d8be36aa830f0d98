"""Model files of format 1: a plant that survives, grows and flowers, by five regressions."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stochipm.errors import InputError, suggest
from stochipm.model.base import ModelKeys
from stochipm.model.environment import NonNegative
from stochipm.model.flowering_plant import Lifespan, Mortality
from stochipm.model.ranges import Size
from stochipm.model.terms import AGE_TERMS, RATES, TERMS, VARIANCE_TERMS, is_spline
from stochipm.schema import Schema

Rate = dict[str, float | list[float]]  # a list has a value for each year type


class Establishment(Schema):
    """Either the yearly number of recruits (microsite limitation) or a constant probability per seed."""

    recruits: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    paired: bool = False
    probability: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.recruits is None) == (self.probability is None):
            raise ValueError("give either 'recruits' (a list of yearly counts) or 'probability'.")
        if self.recruits is not None and not any(self.recruits):
            raise ValueError("every count in 'recruits' is zero; at least one must be positive.")
        return self


class FloweringRegressions(ModelKeys):
    """The keys of docs/model-file.md. The engine sees only their translation, in model/translate.py."""

    format: Literal[1] = 1
    size: Size
    max_age: Annotated[int, Field(ge=0, le=300)] | None = None
    quality_sd: Annotated[float, Field(gt=0)] | None = None
    life_cycle: Lifespan
    mortality: Mortality
    eviction: Literal["corrected", "ignored"] = "corrected"
    truncate_recruits: bool = False
    survival: Rate
    flowering: Rate
    growth: Rate
    seeds: Rate
    recruit_size: Rate
    establishment: Establishment

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for rate in RATES:
            self._check_rate(rate)
        types = len(self.environment.year_types)
        if self.establishment.paired and (not types or len(self.establishment.recruits or ()) != types):
            raise ValueError(f"establishment.paired: needs a count for each of the {types} year types.")
        varying = [name for name in self.coefficients() if name.split(".")[1] not in VARIANCE_TERMS]
        for name in self.environment.year_sd:
            if name not in varying:
                raise ValueError(f"environment.year_sd: '{name}' cannot vary. {suggest(name, varying)}")
        for rate in self.environment.centres:
            if f"{rate}.size" not in self.environment.year_sd:
                raise ValueError(f"environment.centres: '{rate}' needs a year_sd for '{rate}.size'.")
        return self

    def _check_rate(self, rate: str) -> None:
        terms: Rate = getattr(self, rate)
        allowed = {"growth": [*TERMS, *VARIANCE_TERMS], "recruit_size": ["intercept", "variance"]}.get(rate, [*TERMS])
        splines = {term for term in terms if is_spline(term) and rate != "recruit_size"}
        if splines and splines != {f"spline{j + 1}" for j in range(max(len(splines), 4))}:
            raise ValueError(f"{rate}: a spline needs the terms spline1 to splineN, with N at least 4.")
        types = len(self.environment.year_types)
        for term, value in terms.items():
            if term not in allowed and term not in splines:
                raise ValueError(f"{rate}: unknown term '{term}'. {suggest(term, allowed)}")
            if term in AGE_TERMS and self.max_age is None:
                raise ValueError(f"{rate}.{term}: an age term needs 'max_age'; add it.")
            if term == "quality" and self.quality_sd is None:
                raise ValueError(f"{rate}.quality: needs 'quality_sd'; add it.")
            if isinstance(value, list) and (not value or len(value) != types):
                raise ValueError(f"{rate}.{term}: has {len(value)} values for {types} environment.year_types.")
        for term in ("intercept", "variance"):
            if term in allowed and term not in terms:
                raise ValueError(f"{rate}.{term}: this key is required; add it.")
        if np.min(terms.get("variance", 1)) <= 0:
            raise ValueError(f"{rate}.variance: must be above 0.")

    def parameter_values(self) -> dict[str, float | list[float]]:
        return {f"{rate}.{term}": value for rate in RATES for term, value in getattr(self, rate).items()}

    def covariate_values(self) -> Mapping[str, list[float]]:
        return {} if self.establishment.recruits is None else {"recruits": self.establishment.recruits}

    @property
    def paired(self) -> bool:
        return self.establishment.paired

    def means(self, rate: str) -> dict[str, float]:
        """A rate's coefficients, averaged over the year types."""
        if rate not in RATES:
            raise InputError(f"unknown rate '{rate}'. {suggest(rate, RATES)}")
        return {term: self.mean_of(value) for term, value in getattr(self, rate).items()}
