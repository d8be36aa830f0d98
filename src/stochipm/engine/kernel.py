"""A kernel, which is the sum of its transitions: next[target] += (rate * now[source]) @ destination.

Every array has a first axis of rows. They are years, or populations that share a year. An array with one row serves
them all, and so does any other axis of length 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stochipm.engine.mesh import Mesh, StageMesh
from stochipm.engine.transitions import MeshTransition
from stochipm.expressions.values import Values
from stochipm.montecarlo import Array


def matrix_product(values: Array, cells: Array) -> Array:
    """Return Σ_x values[row, age, quality, x] cells[row, age, quality, x, y]."""
    if cells.shape[3] == 1:
        return values.sum(axis=3, keepdims=True) * cells[:, :, :, 0]
    if cells.shape[:3] == (1, 1, 1):
        return values.reshape(-1, values.shape[3]).dot(cells[0, 0, 0]).reshape(*values.shape[:3], -1)
    shared = [axis for axis in range(3) if cells.shape[axis] == 1]
    if not shared:
        return (values[:, :, :, None] @ cells)[:, :, :, 0]
    axis = max(shared, key=values.shape.__getitem__)  # all along it meet one matrix, so they go in one product
    return (values.swapaxes(axis, 2) @ cells.swapaxes(axis, 2)[:, :, 0]).swapaxes(axis, 2)


def rows_of(values: Array, rows: Array | slice) -> Array:
    return values if len(values) == 1 else values[rows]


def each_row(values: Array, count: int) -> list[Array]:
    return [values[0]] * count if len(values) == 1 else list(values[:count])


@dataclass(frozen=True)
class TransitionKernel:
    """One transition's part of a kernel. A destination is None if individuals keep the size or quality they have."""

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
        """Whether it has rank one. A transition that has in each year need not have in the mean over years."""
        destinations = [cells for cells in (self.size, self.quality) if cells is not None]
        return self.on_mesh.is_rank_one and all(cells.shape[1:4] == (1, 1, 1) for cells in destinations)

    def destination(self) -> Array:
        """Return where a rank-one transition leads, within the target's first age class: [row, quality x size]."""
        if self.quality is None and self.size is not None:
            return self.size[:, 0, 0, 0]
        size, quality = (np.ones((1, 1)) if cells is None else cells[:, 0, 0, 0] for cells in (self.size, self.quality))
        places = quality[:, :, None] * size[:, None, :]
        return places.reshape(len(places), -1)

    def _grown(self, leaving: Array) -> Array:
        return leaving if self.size is None else matrix_product(leaving, self.size)

    def arrivals(self, leaving: Array) -> Array:
        """Return next year's numbers in the target's states, from those who leave each of the source's states."""
        if self.quality is None:
            arriving = self._grown(leaving)
        elif self.quality.shape[3] == 1:
            arriving = matrix_product(self._grown(leaving).swapaxes(2, 3), self.quality.swapaxes(2, 3)).swapaxes(2, 3)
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
        """Return the value of arriving at each size, given next year's `value` of the target's states.

        Its axes are [row, age, quality, size, next size], by the source's states. If size is kept, the last axis has
        length 1.
        """
        ageing = self.on_mesh.ageing
        if ageing is not None:
            value = (ageing @ value.reshape(*value.shape[:2], -1)).reshape(len(value), -1, *value.shape[2:])
        value = value[:, :, :, None] if self.quality is None else self.quality @ value[:, :, None]
        if self.size is not None:
            return value
        return value.swapaxes(3, 4) if value.shape[3] == 1 else np.einsum("raqxx->raqx", value)[..., None]

    def expected_value(self, value: Array) -> Array:
        """Return the value that one who leaves each state can expect next year. It is the adjoint of `arrivals`."""
        value = self.arrival_value(value)
        if self.size is None:
            return value[..., 0]
        if value.shape[3] == 1:
            return matrix_product(value[:, :, :, 0], self.size.swapaxes(3, 4))
        return (value * self.size).sum(axis=4)


@dataclass(frozen=True)
class Kernel:
    """It takes populations [row, state] a year `forward`, and reproductive values a year `backward`."""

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

    def expected_values(self, value: Array) -> list[Array]:
        """Return the value that one who takes each transition can expect, given next year's `value`."""
        return [transition.expected_value(transition.target.of(value)) for transition in self.transitions]

    def _rows(self, values: Array) -> int:
        return max([len(values), *(transition.rows for transition in self.transitions)])

    def matrix(self) -> Array:
        """Return the projection matrix [to, from] of a kernel with one row."""
        return self.forward(np.eye(self.mesh.states)).T

    def take(self, rows: Array | slice) -> "Kernel":
        return Kernel(self.mesh, [transition.take(rows) for transition in self.transitions])

    def each_year(self, count: int) -> list["Kernel"]:
        """Return a kernel with one row for each of so many years."""
        return [self.take(slice(row, row + 1)) for row in range(count)]

    def scaled(self, scales: Sequence[Array]) -> "Kernel":
        """Multiply each transition's rate by a number for each row."""
        pairs = zip(self.transitions, scales, strict=True)
        return Kernel(self.mesh, [replace(one, rate=one.rate * scale.reshape(-1, 1, 1, 1)) for one, scale in pairs])

    @property
    def survival(self) -> "Kernel":
        return Kernel(self.mesh, [transition for transition in self.transitions if not transition.on_mesh.births])

    @property
    def births(self) -> "Kernel":
        return Kernel(self.mesh, [transition for transition in self.transitions if transition.on_mesh.births])
