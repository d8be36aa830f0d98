"""What becomes of each cohort, for models with a maximum age and a few year types.

A cohort's fate depends only on the types of its own few years, so cohorts with the same history share
their work. Young ages are projected forwards along the histories that occur. The seeds of the oldest
ages are valued backwards, for every possible ending, and the two halves meet in one matrix product.
"""

from dataclasses import dataclass

import numpy as np

from stochipm.kernels.system import System
from stochipm.montecarlo import Array

LARGEST_BYTES = 2**28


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
        self.system = system
        rates, edges = system.recurring_rates, system.years.edges
        self.ages, nodes, points = system.mesh.shape
        self.types, self.stop = len(rates.growth), int(edges[-1])
        self.growth = np.broadcast_to(rates.growth, (self.types, self.ages, *rates.growth.shape[2:]))
        # Cohort b is born after year b - 1. Years past the end are padding, never read back.
        row = np.pad(system.years.row[: self.stop], (0, self.ages))
        self.roots, root = np.unique(system.recruits(rates), axis=0, return_inverse=True)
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
        points = len(self.system.mesh.size)
        counts = [min(self.stop, len(self.roots) * self.types**age) for age in range(split + 1)]
        endings = self._endings(split)
        return 4 * points * (sum(counts) + endings) + counts[-1] * endings

    def _cells(self, age: int, row: Array) -> Array:
        """Where the seeds of the cohort aged `age` in each year lie, in its level's flattened table."""
        born, level = np.arange(max(self.stop - age, 0)), min(age, self.split)
        if level < self.split:
            return self.levels[level].node[born] * self.types + row[born + age]
        column = np.full(len(born), age - level)
        for later in range(level, age + 1):
            column += row[born + later] * (1 + self._endings(later + 1))
        return self.levels[level].node[born] * self._endings(level) + column


class Cohorts:
    """One strategy's cohorts: `seeds` [year, age] and `alive` [edge, age], per recruit."""

    def __init__(self, tree: Histories, strategy: Array) -> None:
        self.tree, self.strategy = tree, strategy
        system, edges = tree.system, tree.system.years.edges
        self._stay, self._output = system.fates(strategy, system.recurring_rates)
        self._plants = [tree.roots]  # by age: [history, quality, size]
        for age, level in enumerate(tree.levels[1:]):
            plants = np.empty((len(level.parent), *tree.roots.shape[1:]))
            for kind, rows in level.by_type():
                staying = self._plants[age].take(level.parent[rows], axis=0)
                staying *= self._stay[kind, age]
                _multiply(staying, tree.growth[kind, age], plants[rows])
            self._plants.append(plants)
        # What a plant will yield: this year's seeds by type and, from the split on, those of every ending.
        self._yields = [self._output[:, age] for age in range(tree.ages)]
        self._grown: dict[int, Array] = {}
        for age in reversed(range(tree.split, tree.ages - 1)):
            later = self._yields[age + 1]
            grown = self._grown[age] = np.empty((tree.types, *later.shape))
            for kind in range(tree.types):
                _multiply(later, tree.growth[kind, age].swapaxes(1, 2), grown[kind])
            endings = np.empty((tree.types, 1 + len(later), *later.shape[1:]))
            endings[:, 0] = self._yields[age]
            np.multiply(grown, self._stay[:, age, None], out=endings[:, 1:])
            self._yields[age] = endings.reshape(-1, *later.shape[1:])
        tables = [_flat(self._plants[age]) @ _flat(self._yields[age]).T for age in range(tree.split + 1)]
        self.seeds, self.alive = np.zeros((tree.stop, tree.ages)), np.zeros((len(edges), tree.ages))
        for age, level in enumerate(tree.levels):
            self.seeds[age:, age] = tables[min(age, tree.split)].take(tree.cells[age])
            counted = level.node[edges[edges >= age] - age]
            self.alive[edges >= age, age] = _flat(self._plants[age])[counted].sum(axis=1)

    def gradient(self, by_seeds: Array, by_alive: Array) -> Array:
        """Carry derivatives with respect to `seeds` and `alive` back to the traits."""
        tree, system = self.tree, self.tree.system
        edges, state = system.years.edges, tree.roots.shape[1:]
        by_stay, by_output = np.zeros_like(self._stay), np.zeros_like(self._output)
        by_plants = [np.zeros_like(plants) for plants in self._plants]
        for age in range(tree.ages):
            if age <= tree.split:
                shape = len(self._plants[age]), len(self._yields[age])
                ages = range(age, tree.ages if age == tree.split else age + 1)
                cells = np.concatenate([tree.cells[a] for a in ages])
                weights = np.concatenate([by_seeds[a:, a] for a in ages])
                table = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
                np.matmul(table, _flat(self._yields[age]), out=_flat(by_plants[age]))
                by_yields = table.T @ _flat(self._plants[age])
            endings = by_yields.reshape(tree.types, -1, *state)
            by_output[:, age] = endings[:, 0]
            if age in self._grown:
                by_stay[:, age] = np.einsum("khqx,khqx->kqx", endings[:, 1:], self._grown[age])
                by_grown = endings[:, 1:] * self._stay[:, age, None]
                by_yields = np.sum(list(map(_multiply, by_grown, tree.growth[:, age])), axis=0)
            counted = tree.levels[age].node[edges[edges >= age] - age]
            for node, weight in zip(counted, by_alive[edges >= age, age], strict=True):
                if weight:
                    by_plants[age][node] += weight
        for age in reversed(range(tree.ages - 1)):
            level = tree.levels[age + 1]
            for kind, rows in level.by_type():
                value = _multiply(by_plants[age + 1][rows], tree.growth[kind, age].swapaxes(1, 2))
                parents = level.parent[rows]
                by_stay[kind, age] += np.einsum("hqx,hqx->qx", value, self._plants[age].take(parents, axis=0))
                by_plants[age][parents] += value * self._stay[kind, age]
        return system.trait_gradient(self.strategy, system.recurring_rates, by_stay, by_output).sum(axis=0)


def _flat(values: Array) -> Array:
    return values.reshape(len(values), -1)


def _multiply(values: Array, kernel: Array, out: Array | None = None) -> Array:
    """[history, quality, size] by [quality, size, size]: one product, unless growth depends on quality."""
    out, points = np.empty(values.shape) if out is None else out, kernel.shape[-1]
    if len(kernel) == 1:
        np.matmul(values.reshape(-1, points), kernel[0], out=out.reshape(-1, points))
    else:
        np.matmul(values.swapaxes(0, 1), kernel, out=out.swapaxes(0, 1))
    return out
