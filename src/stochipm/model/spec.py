"""The model file: everything that makes a species, and nothing about how it is computed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import yaml
from pydantic import Field, model_validator

from stochipm.errors import InputError, suggest
from stochipm.files import write_text
from stochipm.model.scale import Transform, to_measured
from stochipm.model.terms import AGE_TERMS, RATES, TERMS, VARIANCE_TERMS, is_spline
from stochipm.montecarlo import Array
from stochipm.schema import Schema, merge, read_yaml
from stochipm.version import __version__

NonNegative = Annotated[float, Field(ge=0)]
Rate = dict[str, float | list[float]]  # a list has a value for each year type


class Size(Schema):
    lower: float
    upper: float
    transform: Transform = "log"
    name: str = "size"
    unit: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must be below upper ({self.upper}).")
        if self.transform != "none" and self.upper > 100:
            raise ValueError("limits are on the log scale; give their logs, or set transform: none.")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return self.lower, self.upper

    def labels(self) -> dict[str, str]:
        """What a figure needs to name an axis of size."""
        return {"size_transform": self.transform, "size_name": self.name, "size_unit": self.unit}

    def measured(self, size: Any) -> Any:
        """Size in the units it was measured in."""
        return to_measured(size, self.transform)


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


class Environment(Schema):
    """Year types (fixed effects), standard deviations (random effects), or neither (constant)."""

    year_types: list[str] = Field(default_factory=list)
    transitions: list[list[NonNegative]] | None = None
    year_sd: dict[str, NonNegative] = Field(default_factory=dict)
    correlations: list[tuple[str, str, Annotated[float, Field(ge=-1, le=1)]]] = Field(default_factory=list)
    centres: dict[str, float] = Field(default_factory=dict)
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    truncation: Annotated[float, Field(gt=0, lt=0.5)] = 0.001

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.year_types and self.year_sd:
            raise ValueError("give 'year_types' or 'year_sd', not both.")
        if self.autocorrelation and not self.year_sd:
            raise ValueError("'autocorrelation' needs 'year_sd'; for year types give 'transitions'.")
        for name in (name for *pair, _ in self.correlations for name in pair):
            if name not in self.year_sd:
                raise ValueError(f"correlations: '{name}' has no year_sd. {suggest(name, self.year_sd)}")
        if any(first == second for first, second, _ in self.correlations):
            raise ValueError("correlations: name two different coefficients in each.")
        if self.correlations and np.linalg.eigvalsh(self.correlation())[0] < -1e-9:
            raise ValueError("these correlations cannot all hold at once; weaken them.")
        if self.transitions is not None:
            count = len(self.year_types)
            if not count or [len(row) for row in self.transitions] != [count] * count:
                raise ValueError(f"transitions: needs a row and a column for each of the {count} year types.")
            if not np.allclose(np.sum(self.transitions, axis=1), 1, rtol=0, atol=1e-6):
                raise ValueError("transitions: each row (this year's type) must sum to 1.")
            if not np.all(np.linalg.matrix_power(np.eye(count) + np.sign(self.transitions), count) > 0):
                raise ValueError("transitions: every year type must be reachable from every other.")
        return self

    def correlation(self) -> Array:
        names = list(self.year_sd)
        matrix = np.eye(len(names))
        for first, second, value in self.correlations:
            i, j = names.index(first), names.index(second)
            matrix[i, j] = matrix[j, i] = value
        return matrix

    def frequencies(self) -> Array:
        """Long-run frequency of each year type."""
        count = len(self.year_types)
        if self.transitions is None:
            return np.full(count, 1 / count)
        return np.linalg.solve(np.eye(count) - np.transpose(self.transitions) + 1, np.ones(count))


class Model(Schema):
    """An integral projection model, as its YAML file states it (see docs/model-file.md)."""

    format: Literal[1] = 1
    stochipm: str | None = None
    name: str = "model"
    size: Size
    max_age: Annotated[int, Field(ge=0, le=300)] | None = None
    quality_sd: Annotated[float, Field(gt=0)] | None = None
    life_cycle: Literal["monocarpic", "iteroparous"]
    mortality: Literal["before_flowering", "after_flowering"]
    eviction: Literal["corrected", "ignored"] = "corrected"
    truncate_recruits: bool = False
    survival: Rate
    flowering: Rate
    growth: Rate
    seeds: Rate
    recruit_size: Rate
    establishment: Establishment
    environment: Environment = Field(default_factory=Environment)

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
        allowed = {"growth": [*TERMS, *VARIANCE_TERMS], "recruit_size": ["intercept", "variance"]}.get(
            rate, list(TERMS)
        )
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

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read and validate a model file."""
        return cls.parse(read_yaml(path), path)

    def save(self, path: str | Path) -> None:
        """Write a model file that `load` reads back unchanged."""
        content = self.model_dump(mode="json", exclude_defaults=True, exclude={"format", "stochipm"})
        stamp = {"format": self.format, "stochipm": __version__, "eviction": self.eviction}
        text = yaml.safe_dump(stamp | content, sort_keys=False, default_flow_style=None, allow_unicode=True)
        write_text(path, text)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, as in `updated({"flowering": {"intercept": -10}})`."""
        return self.parse(merge(self.model_dump(), changes), self.name)

    def replaced(self, **sections: Any) -> Self:
        """A copy with whole sections replaced."""
        return self.parse(self.model_dump() | sections, self.name)

    def means(self, rate: str) -> dict[str, float]:
        """A rate's coefficients, averaged over the year types."""
        if rate not in RATES:
            raise InputError(f"unknown rate '{rate}'. {suggest(rate, RATES)}")
        return {
            term: float(self.environment.frequencies() @ value) if isinstance(value, list) else value
            for term, value in getattr(self, rate).items()
        }

    def coefficients(self) -> dict[str, float]:
        """Every mean coefficient, named `rate.term`."""
        return {f"{rate}.{term}": value for rate in RATES for term, value in self.means(rate).items()}
