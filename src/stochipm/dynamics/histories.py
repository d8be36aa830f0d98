"""What becomes of each cohort, for a ladder of ages and a few kinds of year.

A cohort's fate depends only on the types of its own few years, so cohorts with the same history share
their work. Young ages are projected forwards along the histories that occur. The offspring of the oldest
ages are valued backwards, for every possible ending, and the two halves meet in one matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import iadd

import numpy as np

from stochipm.buffers import buffer, into_buffer
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.formula import ONE
from stochipm.kernels.system import System
from stochipm.kernels.yearly import Kernels, cohorts_must_mix
from stochipm.montecarlo import Array

LARGEST_BYTES = 2**28


def has_histories(system: System) -> bool:
    """One stage whose last age dies; one way to survive, which only the kind of year changes; one channel of births."""
    if not system.kinds or len(system.mesh.blocks) > 1 or len(system.routes) != 2:
        return False
    (living, births), stage = sorted(system.routes, key=lambda route: route.births), system.mesh.only.stage
    is_ladder = stage.max_age is not None and stage.last_age == "dies" and not living.births and living.keeps_quality
    is_plain = living.scale is ONE and not living.keeps_size
    return is_ladder and is_plain and births.births and births.is_channel and cohorts_must_mix(system)


@dataclass(frozen=True)
class _Level:
    """The distinct histories of cohorts of one age, sorted by the type of their latest year."""

    node: Array  # [birth year]: the cohort's history, or -1 if it is not needed at this age
    parent: Array  # [history]: the history a year earlier
    bounds: Array  # [type + 1]: where each type's histories begin

    def by_type(self) -> list[tuple[int, slice]]:
        return [(kind, slice(*self.bounds[kind : kind + 2])) for kind in range(len(self.bounds) - 1)]


class Histories:
    """The tree of histories of a run of years. It does not depend on the strategy."""

    def __init__(self, system: System) -> None:
        assert system.kinds
        self.system, edges = system, system.years.edges
        kernel = Kernels(system, system.estimate).of_kinds
        (living,), (births,) = kernel.survival.moves, kernel.births.moves
        self.living, self.births = living.route, births.route
        self.ages, nodes, points = system.mesh.only.shape
        self.types, self.stop = len(system.kinds[0]), int(edges[-1])
        assert living.size is not None
        growth = np.ascontiguousarray(np.broadcast_to(living.size, (*living.size.shape[:3], points, points)))
        self.growth = np.broadcast_to(growth, (self.types, self.ages, *growth.shape[2:]))
        landings = np.broadcast_to(births.landing().reshape(-1, nodes, points), (self.types, nodes, points))
        # Cohort b is born after year b - 1. Years past the end are padding, never read back.
        row = np.pad(system.kinds[1][: self.stop], (0, self.ages))
        self.roots, root = np.unique(landings, axis=0, return_inverse=True)
        self.split = min(range(self.ages), key=self._cost)
        born = np.arange(self.stop + 1)
        depth = np.full(len(born), self.split)
        for age in range(self.split, self.ages):  # cohorts alive at an edge are counted, so follow them on
            depth[edges[edges >= age] - age] = age
        node = root.ravel()[row[np.maximum(born - 1, 0)]]
        self.levels = [_Level(node, np.arange(len(self.roots)), np.zeros(1, int))]
        for age in range(1, self.ages):
            width, needed = len(self.levels[-1].parent), depth >= age
            keys, inverse = np.unique((row[born + age - 1] * width + node)[needed], return_inverse=True)
            node = np.full(len(born), -1)
            node[needed] = inverse
            self.levels.append(_Level(node, keys % width, np.searchsorted(keys // width, range(self.types + 1))))
        self.fits = 8 * nodes * points * sum(len(level.parent) for level in self.levels) < LARGEST_BYTES
        self.cells = [self._cells(age, row) for age in range(self.ages)]

    def _endings(self, age: int) -> int:
        """How many sequences of year types can follow from `age` to some later age."""
        return sum(self.types ** (length + 1) for length in range(self.ages - age))

    def _cost(self, split: int) -> int:
        points = len(self.system.mesh.only.size)
        counts = [min(self.stop, len(self.roots) * self.types**age) for age in range(split + 1)]
        endings = self._endings(split)
        return 4 * points * (sum(counts) + endings) + counts[-1] * endings

    def _cells(self, age: int, row: Array) -> Array:
        """Where the offspring of the cohort aged `age` in each year lie, in its level's flattened table."""
        born, level = np.arange(max(self.stop - age, 0)), min(age, self.split)
        if level < self.split:
            return self.levels[level].node[born] * self.types + row[born + age]
        column = np.full(len(born), age - level)
        for later in range(level, age + 1):
            column += row[born + later] * (1 + self._endings(later + 1))
        return self.levels[level].node[born] * self._endings(level) + column


class Cohorts:
    """One strategy's cohorts: `births` [year, age], before the year's scale, and `alive` [edge, age]; per newborn."""

    def __init__(self, tree: Histories, strategy: Array) -> None:
        self.tree, self.strategy = tree, strategy
        system, edges = tree.system, tree.system.years.edges
        self._values, shape = Kernels(system, strategy).values_of_kinds, (tree.types, *system.mesh.only.shape)
        self._stay, self._output = (
            np.ascontiguousarray(np.broadcast_to(self._values.rate(route.profile), shape))
            for route in (tree.living, tree.births)
        )
        self._numbers = [tree.roots]  # by age: [history, quality, size]
        for age, level in enumerate(tree.levels[1:]):
            numbers = buffer(len(level.parent), *tree.roots.shape[1:])
            for kind, rows in level.by_type():
                staying = self._numbers[age].take(level.parent[rows], axis=0)
                staying *= self._stay[kind, age]
                _multiply(staying, tree.growth[kind, age], numbers[rows])
            self._numbers.append(numbers)
        # What one will yield: this year's offspring by type and, from the split on, those of every ending.
        self._yields = [self._output[:, age] for age in range(tree.ages)]
        self._grown: dict[int, Array] = {}
        for age in reversed(range(tree.split, tree.ages - 1)):
            later = self._yields[age + 1]
            grown = self._grown[age] = buffer(tree.types, *later.shape)
            for kind in range(tree.types):
                _multiply(later, tree.growth[kind, age].swapaxes(1, 2), grown[kind])
            endings = buffer(tree.types, 1 + len(later), *later.shape[1:])
            endings[:, 0] = self._yields[age]
            np.multiply(grown, self._stay[:, age, None], out=endings[:, 1:])
            self._yields[age] = endings.reshape(-1, *later.shape[1:])
        tables = [_flat(self._numbers[age]) @ _flat(self._yields[age]).T for age in range(tree.split + 1)]
        self.births, self.alive = np.zeros((tree.stop, tree.ages)), np.zeros((len(edges), tree.ages))
        for age, level in enumerate(tree.levels):
            self.births[age:, age] = tables[min(age, tree.split)].take(tree.cells[age])
            counted = level.node[edges[edges >= age] - age]
            self.alive[edges >= age, age] = _flat(self._numbers[age])[counted].sum(axis=1)

    def gradient(self, by_births: Array, by_alive: Array, traits: Sequence[int]) -> Array:
        """Carry derivatives with respect to `births` and `alive` back to the traits at some places."""
        tree, system = self.tree, self.tree.system
        edges, state = system.years.edges, tree.roots.shape[1:]
        by_stay, by_output = np.zeros_like(self._stay), np.zeros_like(self._output)
        by_numbers = [np.zeros_like(numbers) for numbers in self._numbers]
        for age in range(tree.ages):
            if age <= tree.split:
                shape = len(self._numbers[age]), len(self._yields[age])
                ages = range(age, tree.ages if age == tree.split else age + 1)
                cells = np.concatenate([tree.cells[a] for a in ages])
                weights = np.concatenate([by_births[a:, a] for a in ages])
                table = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
                np.matmul(table, _flat(self._yields[age]), out=_flat(by_numbers[age]))
                by_yields = table.T @ _flat(self._numbers[age])
            endings = by_yields.reshape(tree.types, -1, *state)
            by_output[:, age] = endings[:, 0]
            if age in self._grown:
                by_stay[:, age] = np.einsum("khqx,khqx->kqx", endings[:, 1:], self._grown[age])
                by_grown = into_buffer(np.multiply, endings[:, 1:], self._stay[:, age, None])
                by_yields = reduce(iadd, map(_multiply, by_grown, tree.growth[:, age]))
            counted = tree.levels[age].node[edges[edges >= age] - age]
            for node, weight in zip(counted, by_alive[edges >= age, age], strict=True):
                if weight:
                    by_numbers[age][node] += weight
        for age in reversed(range(tree.ages - 1)):
            level = tree.levels[age + 1]
            for kind, rows in level.by_type():
                value = _multiply(by_numbers[age + 1][rows], tree.growth[kind, age].swapaxes(1, 2))
                parents = level.parent[rows]
                by_stay[kind, age] += np.einsum("hqx,hqx->qx", value, self._numbers[age].take(parents, axis=0))
                by_numbers[age][parents] += value * self._stay[kind, age]
        gradient = np.zeros(len(self.strategy))
        for trait in traits:
            for route, by_rate in ((tree.living, by_stay), (tree.births, by_output)):
                gradient[trait] += (
                    by_rate * self._values.rate(derivative(route.profile, system.variables[trait]))
                ).sum()
        return gradient


def _flat(values: Array) -> Array:
    return values.reshape(len(values), -1)


def _multiply(values: Array, kernel: Array, out: Array | None = None) -> Array:
    """[history, quality, size] by [quality, size, size]: one product, unless growth depends on quality."""
    out, points = buffer(*values.shape) if out is None else out, kernel.shape[-1]
    if len(kernel) == 1:
        np.matmul(values.reshape(-1, points), kernel[0], out=out.reshape(-1, points))
    else:
        np.matmul(values.swapaxes(0, 1), kernel, out=out.swapaxes(0, 1))
    return out
