"""The mean of a resident's kernels over the years that count, and over all but each batch of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from stochipm.dynamics.stationary import Stationary
from stochipm.expressions.formula import Formula
from stochipm.kernels.kernel import Kernel, Move
from stochipm.kernels.routes import Route
from stochipm.kernels.system import Span
from stochipm.kernels.yearly import Kernels
from stochipm.montecarlo import Array, Estimate, jackknifed

Means = Mapping[tuple[str, str], Array]  # by a route's name, or another's, and what is averaged


class Averages:
    """`kernels` may be others than the resident's, in the same years. `also` are rates of the only stage to average."""

    def __init__(
        self, resident: Stationary, kernels: Kernels | None = None, also: Mapping[str, Formula] | None = None
    ) -> None:
        self._kernels, self._years, self._also = kernels or resident.kernels, resident.batch_years, also or {}
        system = self._kernels.system
        self._yearly = frozenset() if system.years.constant else system.yearly_names | set(self._kernels.totals)
        self._sums: list[dict[tuple[str, str], Array]] = [{} for _ in self._years]

    def add(self, span: Span, kernel: Kernel, rows: Array) -> None:
        """A span's unscaled kernel, for a caller that has it at hand."""
        self._example = kernel.take(np.zeros(1, int))
        found: dict[tuple[str, str], Array] = {}
        for move, scale in zip(kernel.moves, self._kernels.scales, strict=True):
            found |= self._summed(move, rows, scale[span.years])
        for name, formula in self._also.items():
            found["also", name] = self._kernels.values(span).rate(formula).mean(axis=0, keepdims=True) * len(span)
        sums = self._sums[span.batch or 0]
        sums |= {key: sums.get(key, 0) + values for key, values in found.items()}

    def over_all_years(self) -> Self:
        for span in self._kernels.system.counted_spans():
            self.add(span, *self._kernels.unscaled(span))
        return self

    def _varies(self, route: Route) -> tuple[bool, bool]:
        size, quality = (bool(part and part.names & self._yearly) for part in (route.link.size, route.link.quality))
        return size, quality

    def _summed(self, move: Move, rows: Array, scale: Array) -> Means:
        """A destination that varies has the rate folded into it."""
        count, name = int(rows.max()) + 1, move.route.name
        move = move.take(slice(count))
        rate = move.rate * np.bincount(rows, scale, count).reshape(-1, 1, 1, 1)
        varies = self._varies(move.route)
        if not any(varies):
            return {(name, "rate"): rate.sum(axis=0, keepdims=True)}
        if not varies[0]:
            return {(name, "quality"): _weighted_sum(rate, move.quality)}
        if varies[1]:
            assert move.quality is not None
            shares = np.moveaxis(move.quality, 4, 0)
            return {(name, "both"): np.concatenate([_weighted_sum(rate * share, move.size) for share in shares])}
        sums = {(name, "size"): _weighted_sum(rate, move.size)}
        if move.route.is_channel:
            sums[name, "landing"] = _weighted_sum(np.bincount(rows, minlength=count).reshape(-1, 1, 1, 1), move.size)
        return sums

    @cached_property
    def means(self) -> Means:
        return {key: sum(sums[key] for sums in self._sums) / self._years.sum() for key in self._sums[0]}

    def without_each_batch(self) -> Iterator[Means]:
        total = self._years.sum()
        for sums, count in zip(self._sums, self._years, strict=True) if len(self._years) > 1 else ():
            yield {key: np.maximum(mean * total - sums[key], 0) / (total - count) for key, mean in self.means.items()}

    def estimates(self, measure: Callable[[Means], Mapping[str, float]]) -> dict[str, Estimate]:
        return jackknifed(measure(self.means), list(map(measure, self.without_each_batch())))

    def kernel(self, means: Means, typical_newborns: bool = False) -> Kernel:
        """With `typical_newborns`, a channel of births delivers to the plain mean of the years' distributions."""
        moves, everyone = [], np.ones((1, 1, 1, 1))
        for move in self._example.moves:
            name = move.route.name
            if (name, "rate") in means:
                moves.append(replace(move, rate=means[name, "rate"]))
            elif (name, "quality") in means:
                moves.append(replace(move, rate=everyone, quality=means[name, "quality"]))
            elif (name, "both") in means:
                for cells, quality in zip(means[name, "both"], np.eye(len(means[name, "both"])), strict=True):
                    moves.append(Move(move.route, everyone, cells[None], quality.reshape(1, 1, 1, 1, -1)))
            elif typical_newborns and move.route.births and move.route.is_channel:
                landing = means[name, "landing"]
                moves.append(replace(move, rate=means[name, "size"].sum(axis=4), size=landing / landing.sum()))
            else:
                moves.append(replace(move, rate=everyone, size=means[name, "size"]))
        return Kernel(self._example.mesh, moves)


def _weighted_sum(weights: Array, cells: Array | None) -> Array:
    """Σ_row weights cells, keeping the axis of rows."""
    assert cells is not None
    if cells.shape[1:4] == (1, 1, 1) and len(cells) == len(weights):
        return np.tensordot(weights, cells[:, 0, 0, 0], (0, 0))[None]
    shape = np.broadcast_shapes(weights.shape, cells.shape[:4])
    weights, cells = np.broadcast_to(weights, shape), np.broadcast_to(cells, (*shape, cells.shape[4]))
    return np.einsum("raqx,raqxy->aqxy", weights, cells)[None]
