"""How the years differ, as a model file states it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from stochipm.errors import InputError, suggest
from stochipm.montecarlo import Array
from stochipm.schema import Schema

NonNegative = Annotated[float, Field(ge=0)]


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

    @property
    def independent(self) -> bool:
        """Whether a year says nothing about the next."""
        is_chain = self.transitions is not None and np.ptp(self.transitions, axis=0).max() > 1e-12
        return not (self.autocorrelation or is_chain or self.order())

    @property
    def memory(self) -> float:
        """How many years in a row tell no more than one independent year would: (1 + ρ) / (1 - ρ)."""
        correlation = abs(self.autocorrelation)
        if self.transitions is not None:  # a chain that cycles has eigenvalues of modulus 1, but forgets nothing slowly
            correlation = max([0.0, *np.sort(np.linalg.eigvals(self.transitions).real)[:-1]])
        return float((1 + correlation) / (1 - min(correlation, 1 - 1e-12)))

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

    def order(self) -> list[int] | None:
        """The year types, or else the rows of the covariates, that are replayed in turn. None if they are drawn."""
        return None


class GeneralEnvironment(Environment):
    """Format 2 adds covariates, and a given sequence of years."""

    covariates: dict[str, Annotated[list[float], Field(min_length=1)]] = Field(default_factory=dict)
    sequence: Literal[True] | Annotated[list[str], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _replayable(self) -> Self:
        lengths = {name: len(values) for name, values in self.covariates.items()}
        if len(set(lengths.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in lengths.items())
            raise ValueError(f"covariates: give each a value for every year; {listed}.")
        if self.sequence and self.transitions is not None:
            raise ValueError("give 'sequence' or 'transitions', not both.")
        self.order()
        return self

    def order(self) -> list[int] | None:
        if self.sequence is None:
            return None
        labels = year_labels(self.year_types, self.covariates)
        return places(labels if self.sequence is True else self.sequence, labels, "sequence")

    def frequencies(self) -> Array:
        order = self.order()
        if order is None:
            return super().frequencies()
        return np.bincount(order, minlength=len(self.year_types)) / len(order)


def year_labels(year_types: Sequence[str], covariates: Mapping[str, Sequence[float]]) -> list[str]:
    """What a list of years may name: the year types, or else the rows of the covariates."""
    if year_types or not covariates:
        return list(year_types)
    if "year" in covariates:
        return [f"{year:.10g}" for year in covariates["year"]]
    return [str(row + 1) for row in range(len(next(iter(covariates.values()))))]


def places(wanted: Sequence[str], labels: Sequence[str], key: str) -> list[int]:
    if not labels:
        raise InputError(f"{key}: there are no years to name. Give the model 'year_types' or 'covariates'.")
    index = {label: place for place, label in enumerate(labels)}
    if len(index) < len(labels):
        raise InputError(f"{key}: two of the model's years have the same name. Give each its own.")
    for label in wanted:
        if label not in index:
            shown = ", ".join(labels) if len(labels) <= 12 else f"{labels[0]}, {labels[1]} ... {labels[-1]}"
            raise InputError(f"{key}: there is no year '{label}'. Choose from: {shown}.")
    return [index[label] for label in wanted]
