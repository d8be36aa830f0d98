"""Table 3 of Rees & Ellner (2009), once, for anything that can be perturbed.

An entry θ_t is a kernel value, a named rate at one state, or a parameter. Its score in year t is
<v_{t+1}, (∂K_t / ∂θ) w_t> / <v_{t+1}, K_t w_t>, and every measure is a time average of the two.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.stationary import Stationary
from stochipm.montecarlo import Array

log = logging.getLogger(__name__)


class Measure(NamedTuple):
    value: Array
    mc_se: Array

    def arrays(self, key: str) -> dict[str, Array]:
        return {key: self.value, f"{key}_mc_se": self.mc_se}

    @classmethod
    def stored(cls, content: Mapping[str, Any], key: str) -> "Measure":
        return cls(np.asarray(content[key]), np.asarray(content[f"{key}_mc_se"]))


@dataclass(frozen=True)
class Table3:
    """Each entry's mean and sd over the years, and the elasticities and sensitivities of λs to it.

    For an entry that does not vary, the sensitivity to the sd is NaN, and the sensitivity to the variance is that to
    adding independent variance.
    """

    mean: Array
    sd: Array
    elasticity: Measure
    elasticity_mean: Measure
    elasticity_sd: Measure
    sensitivity: Measure
    sensitivity_sd: Measure
    sensitivity_variance: Measure
    sensitivity_added_variance: Measure

    def arrays(self, part: str) -> dict[str, Array]:
        """Return the arrays by the keys `part.measure`, for an NPZ file."""
        content = {f"{part}.mean": self.mean, f"{part}.sd": self.sd}
        for field in fields(self)[2:]:
            content |= getattr(self, field.name).arrays(f"{part}.{field.name}")
        return content

    @classmethod
    def stored(cls, content: Mapping[str, Any], part: str) -> Self:
        measures = (Measure.stored(content, f"{part}.{field.name}") for field in fields(cls)[2:])
        return cls(np.asarray(content[f"{part}.mean"]), np.asarray(content[f"{part}.sd"]), *measures)

    @classmethod
    def all_stored(cls, content: Mapping[str, Any]) -> dict[str, Self]:
        parts = [key.removesuffix(".sensitivity_added_variance") for key in content if key.endswith("_added_variance")]
        return {part: cls.stored(content, part) for part in parts if f"{part}.sd" in content}


def summed_pairs(source: Array, value: Array) -> Array:
    """Return Σ_t source_t(x) value_t(x, y)."""
    if value.shape[3] > 1:
        return (source[..., None] * value).sum(axis=0)
    return source.transpose(1, 2, 3, 0) @ value[:, :, :, 0].transpose(1, 2, 0, 3)


def _summed_years(weights: Array, values: Array) -> Array:
    """Return Σ_t weights_t values_t."""
    return weights.dot(values.reshape(len(values), -1)).reshape(values.shape[1:])


class RunningSums:
    """The sums over years from which Table 3 follows. They take the same memory however many the years."""

    def __init__(self, resident: Stationary, keep_batches: bool = False) -> None:
        self._resident, self._batch = resident, -1
        self._batches: list[tuple[float, Array]] | None = [] if keep_batches else None
        self._first: Array | None = None

    def add(self, batch: int | None, entries: Array, scores: Array, curvature: Array, years: Array) -> None:
        """Add kinds of year (axis 0) with the given `entries`, each standing for so many `years`.

        `scores` is summed over the years of each kind. `curvature` is summed over all of them: the score of
        the second derivative, less the square of the score. A batch's years must come together.
        """
        departures = self._departures(batch, entries, scores.shape, curvature)
        self._running[0] += scores.sum(axis=0)
        self._running[1] += np.einsum("t...,t...->...", scores, departures)
        self._spread[0] += _summed_years(years, departures)
        self._spread[1] += _summed_years(years, np.square(departures, out=departures))

    def add_cells(self, batch: int | None, entries: Array, source: Array, value: Array) -> None:
        """Add years whose score at the cell (x, y) is source[..., x] value[..., x, y], without spelling that out."""
        shape = np.broadcast(source[..., None], value).shape
        departures = self._departures(batch, entries, shape, -summed_pairs(source**2, value**2))
        self._running[0] += summed_pairs(source, value)
        self._spread[0] += _summed_years(np.ones(len(source)), departures)
        self._spread[1] += np.einsum("t...,t...->...", departures, departures)
        departures *= value
        years_last = source.transpose(1, 2, 3, 0)[..., None, :]
        self._running[1] += (years_last @ departures.transpose(1, 2, 3, 0, 4))[..., 0, :]

    def _departures(self, batch: int | None, entries: Array, shape: tuple[int, ...], curvature: Array) -> Array:
        """Return the entries less their first values, which keeps a constant entry's variance exactly 0."""
        if self._first is None:
            self._first = np.broadcast_to(entries[0], shape[1:]).copy()
            self._spread = np.zeros((2, *self._first.shape))  # departures, and their squares
            self._running = np.zeros((4, *self._first.shape))  # this batch's score, x departure, curvature, log λs
            self._sums, self._products = np.zeros_like(self._running), np.zeros((4, *self._running.shape))
        if batch != self._batch:
            self._close_batch()
            self._batch = batch or 0
        self._running[2] += curvature
        return np.broadcast_to(entries, shape) - self._first

    def add_yearly(self, batch: int | None, entries: Array, scores: Array, second: Array | float = 0.0) -> None:
        self.add(batch, entries, scores, (second - scores**2).sum(axis=0), np.ones(len(scores)))

    def _close_batch(self) -> None:
        if self._batch >= 0:
            years = self._resident.batch_years
            means = self._running / years[self._batch]
            means[3] = self._resident.log_lambda_batches[self._batch] - self._resident.log_lambda
            weight = years[self._batch] / years.sum()
            self._sums += weight * means
            if self._batches is not None:
                self._batches.append((weight, means[:2]))
            for row, mean in zip(self._products, means, strict=True):
                row += weight * mean * means
            self._running[...], self._batch = 0, -1

    def elasticities_without_each_batch(self) -> list[Array]:
        """Return the elasticity and its parts due to the mean and the sd, for a jackknife. Call it after `result`."""
        shift, found = self._spread[0] / self._resident.batch_years.sum(), []
        for weight, means in self._batches or ():
            score, product = (self._sums[:2] - weight * means) / (1 - weight) if weight < 1 else means
            due_to_mean, due_to_sd = (self._first + shift) * score, product - shift * score
            found.append(np.array([self._first * score + product, due_to_mean, due_to_sd]))
        return found

    def result(self) -> Table3:
        self._close_batch()
        years, growth = self._resident.batch_years, np.exp(self._resident.log_lambda)
        shift, square = self._spread / years.sum()
        mean, variance = self._first + shift, np.maximum(square - shift**2, 0)
        varies = variance > 1e-250
        per_variance = np.where(varies, 1 / np.where(varies, variance, 1), 0)
        per_sd = np.where(varies, np.sqrt(per_variance), np.nan)
        # Each measure weights the mean score, the mean of score x departure, and the mean curvature.
        elasticities = {
            "elasticity": (self._first, 1, 0),
            "elasticity_mean": (mean, 0, 0),
            "elasticity_sd": (-shift, 1, 0),
        }
        sensitivities = {
            "sensitivity": (1, 0, 0),
            "sensitivity_sd": (-shift * per_sd, per_sd, 0),
            "sensitivity_variance": (-shift * per_variance / 2, per_variance / 2, ~varies / 2),
            "sensitivity_added_variance": (0, 0, 0.5),
        }
        covariance = self._products - self._sums * self._sums[:, None]
        measures = {}
        for name, formula in (elasticities | sensitivities).items():
            weights = np.array([np.broadcast_to(weight, mean.shape) for weight in (*formula, 0.0)])
            if name in sensitivities:
                weights *= growth
            value = (weights * self._sums).sum(axis=0)
            if name in sensitivities:  # λs has its own error
                weights[3] = value
            spread = (weights * (weights[:, None] * covariance).sum(axis=0)).sum(axis=0)
            error = np.sqrt(np.maximum(spread, 0) / (len(years) - 1)) if len(years) > 1 else 0 * np.abs(value)
            measures[name] = Measure(value, error)
        return Table3(mean, np.sqrt(variance), **measures)


def logged_vectors(resident: Stationary) -> Iterator[StructureAndValue]:
    """Yield the resident's structures and values, and log the progress after each batch of years."""
    batch = None
    for vectors in resident.structures_and_values():
        if vectors.span.batch != batch:
            batch = vectors.span.batch
            log.info("%d years to go", vectors.span.stop - resident.system.years.burn_in)
        yield vectors
