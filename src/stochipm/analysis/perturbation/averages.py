"""The mean of a strategy's kernels over the years that count, and over all but each batch of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.shortcuts.factored_kernels import FactoredProjector
from stochipm.engine.shortcuts.factored_normal import factored_normal
from stochipm.engine.system import Span
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.formula import Formula
from stochipm.model.distributions import Destination
from stochipm.model.possible_years import possible_years
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array, Estimate, jackknifed

Means = Mapping[tuple[str, str], Array]  # by the name of a transition (or "also"), and by what is averaged


def expected_kernels(
    kernels: YearlyKernels, seed: int, points: int | None = None
) -> tuple[YearlyKernels, Array | None]:
    """Return kernels and weights for their years, whose mean is the environment's and not that of the years drawn.

    By default there are about as many `points` as years that count. Totals are known only for the years drawn.
    """
    system = kernels.system
    if kernels.totals or system.years.constant:
        return kernels, None
    possible = possible_years(system.model, seed, points or int(np.ptp(system.years.edges)))
    return YearlyKernels(system.during(possible.years), kernels.strategy), possible.weights


class Averages:
    """The sums of the kernels in each batch of years, and of any rates in `also`, which are of a model's only stage.

    `weights` are those of the years, and have a mean of 1. Without `errors`, all the years are one batch.
    """

    def __init__(
        self,
        kernels: YearlyKernels,
        weights: Array | None = None,
        also: Mapping[str, Formula] | None = None,
        errors: bool = True,
    ) -> None:
        self._kernels, self._also, system = kernels, also or {}, kernels.system
        self._weights = np.ones(kernels.length) if weights is None else weights
        self._scales = [scale * self._weights for scale in kernels.scales]
        batch_years = np.diff(system.years.edges)
        self._years = batch_years if errors else batch_years.sum(keepdims=True)
        self._spans = [span if errors else replace(span, batch=0) for span in system.counted_spans()]
        self._yearly = frozenset() if system.years.constant else system.yearly_names | set(self._kernels.totals)
        self._sums: list[dict[tuple[str, str], Array]] = [{} for _ in self._years]

    @cached_property
    def _example(self) -> Kernel:
        return self._kernels.unscaled(Span(0, 1, None))[0].take(slice(1))

    def add(self, span: Span, kernel: Kernel, rows: Array) -> None:
        """Add a span, given its kernel without the scales, and each year's row of that."""
        found: dict[tuple[str, str], Array] = {}
        for transition, scale in zip(kernel.transitions, self._scales, strict=True):
            found |= self._summed(transition, rows, scale[span.years])
        self._keep(span, found)

    def _add_factored(self, span: Span) -> bool:
        """Add a span without building its matrices. Return whether that could be done."""
        values, found = self._kernels.values(span), dict[tuple[str, str], Array]()
        for transition, scale in zip(self._kernels.system.transitions, self._scales, strict=True):
            rate = values.rate(transition.profile)
            if transition.is_rank_one or not self._varies(transition.formula.size):
                kernel = TransitionKernel.of(transition, rate, values)
                found |= self._summed(kernel, np.arange(len(span)), scale[span.years])
            elif cells := factored_normal(transition, values):
                found[transition.name, "size"] = cells.summed(rate[:, 0, 0] * scale[span.years, None])[None, None, None]
            else:
                return False
        self._keep(span, found)
        return True

    def _keep(self, span: Span, found: dict[tuple[str, str], Array]) -> None:
        for name, formula in self._also.items():
            weighted = self._kernels.values(span).rate(formula) * by_row(self._weights[span.years])
            found["also", name] = weighted.sum(axis=0, keepdims=True)
        sums = self._sums[span.batch or 0]
        sums |= {key: sums.get(key, 0) + values for key, values in found.items()}

    def over_all_years(self) -> Self:
        is_factored = isinstance(choose_projector(self._kernels.system), FactoredProjector)
        for span in self._spans:
            if not (is_factored and self._add_factored(span)):
                self.add(span, *self._kernels.unscaled(span))
        return self

    def _varies(self, destination: Destination | None) -> bool:
        return destination is not None and not destination.names.isdisjoint(self._yearly)

    def _summed(self, transition: TransitionKernel, rows: Array, scale: Array) -> Means:
        """Sum a transition over years. A destination that varies is summed with the rate folded into it."""
        count, name = int(rows.max()) + 1, transition.name
        transition = transition.take(slice(count))
        rate = transition.rate * np.bincount(rows, scale, count).reshape(-1, 1, 1, 1)
        formula = transition.on_mesh.formula
        size_varies, quality_varies = self._varies(formula.size), self._varies(formula.quality)
        if not (size_varies or quality_varies):
            return {(name, "rate"): rate.sum(axis=0, keepdims=True)}
        if not size_varies:
            return {(name, "quality"): _weighted_sum(rate, transition.quality)}
        if quality_varies:
            assert transition.quality is not None
            shares = np.moveaxis(transition.quality, 4, 0)
            return {(name, "both"): np.concatenate([_weighted_sum(rate * share, transition.size) for share in shares])}
        return {(name, "size"): _weighted_sum(rate, transition.size)}

    @cached_property
    def means(self) -> Means:
        return {key: sum(sums[key] for sums in self._sums) / self._years.sum() for key in self._sums[0]}

    def without_each_batch(self) -> Iterator[Means]:
        total = self._years.sum()
        for sums, count in zip(self._sums, self._years, strict=True) if len(self._years) > 1 else ():
            yield {key: np.maximum(mean * total - sums[key], 0) / (total - count) for key, mean in self.means.items()}

    def estimates(self, measure: Callable[[Means], Mapping[str, float]]) -> dict[str, Estimate]:
        return jackknifed(measure(self.means), list(map(measure, self.without_each_batch())))

    def kernel(self, means: Means) -> Kernel:
        transitions, everyone = [], np.ones((1, 1, 1, 1))
        for transition in self._example.transitions:
            name = transition.name
            if (name, "rate") in means:
                transitions.append(replace(transition, rate=means[name, "rate"]))
            elif (name, "quality") in means:
                transitions.append(replace(transition, rate=everyone, quality=means[name, "quality"]))
            elif (name, "both") in means:
                for cells, quality in zip(means[name, "both"], np.eye(len(means[name, "both"])), strict=True):
                    next_quality = quality.reshape(1, 1, 1, 1, -1)
                    transitions.append(replace(transition, rate=everyone, size=cells[None], quality=next_quality))
            elif transition.on_mesh.is_rank_one and (shared := _shared_destination(means[name, "size"])) is not None:
                transitions.append(replace(transition, rate=means[name, "size"].sum(axis=4), size=shared))
            else:
                transitions.append(replace(transition, rate=everyone, size=means[name, "size"]))
        return Kernel(self._example.mesh, transitions)


def _shared_destination(cells: Array) -> Array | None:
    """Return the distribution of next size if it is the same from every state, so that the mean has rank one too."""
    shared = cells.sum(axis=(1, 2, 3), keepdims=True)
    if not shared.sum() > 0:
        return None
    shared = shared / shared.sum()
    return shared if np.allclose(cells.sum(axis=4, keepdims=True) * shared, cells, rtol=1e-11, atol=0) else None


def _weighted_sum(weights: Array, cells: Array | None) -> Array:
    """Return Σ_row weights x cells, keeping the axis of rows."""
    assert cells is not None
    if cells.shape[1:4] == (1, 1, 1) and len(cells) == len(weights):
        return np.tensordot(weights, cells[:, 0, 0, 0], (0, 0))[None]
    shape = np.broadcast_shapes(weights.shape, cells.shape[:4])
    weights, cells = np.broadcast_to(weights, shape), np.broadcast_to(cells, (*shape, cells.shape[4]))
    return np.einsum("raqx,raqxy->aqxy", weights, cells)[None]
