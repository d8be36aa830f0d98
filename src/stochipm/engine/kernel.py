"""The model itself: next[to] += (rate * now[from]) @ destination, summed over transitions; and its adjoint.

Every array has a first axis of rows. They are years, or populations that share a year; length 1 serves them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochipm.buffers import buffer
from stochipm.engine.mesh import Mesh, StageMesh
from stochipm.engine.transitions import MeshTransition
from stochipm.expressions.values import Values
from stochipm.montecarlo import Array


def through(values: Array, cells: Array) -> Array:
    """Σ_x values[row, age, quality, x] cells[row, age, quality, x, y]."""
    if cells.shape[3] == 1:
        return values.sum(axis=3, keepdims=True) * cells[:, :, :, 0]
    if cells.shape[:3] == (1, 1, 1):
        return values.reshape(-1, values.shape[3]).dot(cells[0, 0, 0]).reshape(*values.shape[:3], -1)
    shared = [axis for axis in range(3) if cells.shape[axis] == 1]
    if not shared:
        return (values[:, :, :, None] @ cells)[:, :, :, 0]
    axis = max(shared, key=values.shape.__getitem__)  # all along it meet one matrix, so they go in one product
    return (values.swapaxes(axis, 2) @ cells.swapaxes(axis, 2)[:, :, 0]).swapaxes(axis, 2)


def expected(value: Array, cells: Array | None) -> Array:
    """Σ_y cells[..., x, y] value[..., x, y], for a value from `Move.arrival_value`."""
    if cells is None:
        return value[..., 0]
    if value.shape[3] == 1:
        return through(value[:, :, :, 0], cells.swapaxes(3, 4))
    return (value * cells).sum(axis=4)


def weighted(weights: Array, cells: Array) -> Array:
    """weights[..., x] cells[..., x, y]. For short rows this is a third quicker than broadcasting."""
    out = buffer(*np.broadcast(weights[..., None], cells).shape)
    return np.einsum("...x,...xy->...xy", weights, cells, out=out)


def rows_of(values: Array, rows: Array | slice) -> Array:
    return values if len(values) == 1 else values[rows]


def each_row(values: Array, count: int) -> list[Array]:
    return [values[0]] * count if len(values) == 1 else list(values[:count])


@dataclass(frozen=True)
class TransitionKernel:
    """One transition in numbers. A destination is None if the individual keeps what it has."""

    on_mesh: MeshTransition
    rate: Array  # [row, age, quality, size]
    size: Array | None  # [row, age, quality, size, next size]
    quality: Array | None  # [row, age, quality, size, next quality]

    @classmethod
    def of(cls, transition: MeshTransition, rate: Array, values: Values) -> Self:
        size, quality = transition.formula.size, transition.formula.quality
        return cls(
            transition,
            rate,
            values.cells(size.cells) if size else transition.fixed_size,
            values.cells(quality.cells) if quality else transition.fixed_quality,
        )

    def take(self, rows: Array | slice) -> "TransitionKernel":
        size, quality = (None if cells is None else rows_of(cells, rows) for cells in (self.size, self.quality))
        return TransitionKernel(self.on_mesh, rows_of(self.rate, rows), size, quality)

    @property
    def name(self) -> str:
        return self.on_mesh.name

    @property
    def source(self) -> StageMesh:
        return self.on_mesh.source

    @property
    def target(self) -> StageMesh:
        return self.on_mesh.target

    @property
    def rows(self) -> int:
        return max(len(part) for part in (self.rate, self.size, self.quality) if part is not None)

    @property
    def is_rank_one(self) -> bool:
        """The mean of a channel over years need not be one."""
        destinations = [cells for cells in (self.size, self.quality) if cells is not None]
        return self.on_mesh.is_rank_one and all(cells.shape[1:4] == (1, 1, 1) for cells in destinations)

    def destination(self) -> Array:
        """Where a channel delivers, in the target's first age class: [row, quality x size]."""
        if self.quality is None and self.size is not None:
            return self.size[:, 0, 0, 0]
        size, quality = (np.ones((1, 1)) if cells is None else cells[:, 0, 0, 0] for cells in (self.size, self.quality))
        places = quality[:, :, None] * size[:, None, :]
        return places.reshape(len(places), -1)

    def _grown(self, leaving: Array) -> Array:
        return leaving if self.size is None else through(leaving, self.size)

    def arrivals(self, leaving: Array) -> Array:
        """Where those who leave the source's states are next year, among the target's."""
        if self.quality is None:
            arriving = self._grown(leaving)
        elif self.quality.shape[3] == 1:
            arriving = through(self._grown(leaving).swapaxes(2, 3), self.quality.swapaxes(2, 3)).swapaxes(2, 3)
        else:
            by_quality = [self._grown(leaving * share).sum(axis=2) for share in np.moveaxis(self.quality, 4, 0)]
            arriving = np.stack(by_quality, axis=2)
        ageing = self.on_mesh.ageing
        if ageing is None:
            return arriving
        if len(ageing) == 1:
            arriving = arriving.sum(axis=1, keepdims=True)
        return (ageing.T @ arriving.reshape(*arriving.shape[:2], -1)).reshape(len(arriving), -1, *arriving.shape[2:])

    def arrival_value(self, value: Array) -> Array:
        """From next year's value of the target's states, that of arriving at each size: [row, age, quality, size,
        next size], by the source's states. If size is kept, the last axis has length 1."""
        ageing = self.on_mesh.ageing
        if ageing is not None:
            value = (ageing @ value.reshape(*value.shape[:2], -1)).reshape(len(value), -1, *value.shape[2:])
        value = value[:, :, :, None] if self.quality is None else self.quality @ value[:, :, None]
        if self.size is not None:
            return value
        return value.swapaxes(3, 4) if value.shape[3] == 1 else np.einsum("raqxx->raqx", value)[..., None]

    def expected_value(self, value: Array) -> Array:
        """The adjoint of `arrivals`: what one who leaves each state is worth next year."""
        return expected(self.arrival_value(value), self.size)


@dataclass(frozen=True)
class Kernel:
    """Populations and values are [row, state]."""

    mesh: Mesh
    transitions: Sequence[TransitionKernel]

    def forward(self, population: Array) -> Array:
        following = np.zeros((self._rows(population), self.mesh.states))
        for transition in self.transitions:
            arriving = transition.target.of(following)
            arriving += transition.arrivals(transition.rate * transition.source.of(population))
        return following

    def backward(self, value: Array) -> Array:
        before = np.zeros((self._rows(value), self.mesh.states))
        for transition in self.transitions:
            own = transition.source.of(before)
            own += transition.rate * transition.expected_value(transition.target.of(value))
        return before

    def _rows(self, values: Array) -> int:
        return max([len(values), *(transition.rows for transition in self.transitions)])

    def matrix(self) -> Array:
        """[to, from], for one year."""
        return self.forward(np.eye(self.mesh.states)).T

    def take(self, rows: Array | slice) -> "Kernel":
        return Kernel(self.mesh, [transition.take(rows) for transition in self.transitions])

    def scaled(self, scales: Sequence[Array]) -> "Kernel":
        """Each move's rate times a number for each row."""
        pairs = zip(self.transitions, scales, strict=True)
        return Kernel(
            self.mesh,
            [replace(transition, rate=transition.rate * scale.reshape(-1, 1, 1, 1)) for transition, scale in pairs],
        )

    @property
    def survival(self) -> "Kernel":
        return Kernel(self.mesh, [transition for transition in self.transitions if not transition.on_mesh.births])

    @property
    def births(self) -> "Kernel":
        return Kernel(self.mesh, [transition for transition in self.transitions if transition.on_mesh.births])
