"""What becomes of each cohort, in a model with a last age and a few kinds of year.

A cohort's fate depends only on the types of its own few years, so cohorts with the same history share
their work. Young ages are projected forwards along the histories that occur. The offspring of the oldest
ages are valued backwards, for every possible ending, and the two halves meet in one matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import iadd

import numpy as np

from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.derivatives import derivative
from stochipm.montecarlo import Array


def _endings(types: int, ages: int) -> int:
    """Return the number of sequences of year types that have from one to `ages` years."""
    return sum(types**length for length in range(1, ages + 1))


@lru_cache
def _cheapest_split(ages: int, points: int, types: int, newborns: int, years: int) -> tuple[int, int]:
    def histories(age: int) -> int:
        return min(years, newborns * types**age)

    def cost(split: int) -> int:
        forwards, endings = sum(map(histories, range(split + 1))), _endings(types, ages - split)
        return 4 * points * (forwards + endings) + 2 * histories(split + 1) * endings // types

    split = min(range(ages), key=cost)
    return split, sum(map(histories, range(split + 1)))


def split_and_histories(system: System) -> tuple[int, int]:
    """Return the age at which the two halves meet, and at most how many histories there are up to it."""
    assert system.kinds
    (ages, _, points), types = system.mesh.only.shape, len(system.kinds[0])
    (births,) = (transition for transition in system.transitions if transition.births)
    newborns_vary = births.formula.destination_names & system.yearly_names
    return _cheapest_split(ages, points, types, types if newborns_vary else 1, int(system.years.edges[-1]))


@dataclass(frozen=True)
class _HistoriesAtAge:
    """The distinct histories of cohorts of one age, sorted by the type of their latest year."""

    node: Array  # [birth year]: the cohort's history, or -1 if it is not needed at this age
    parent: Array  # [history]: the history a year earlier
    bounds: Array  # [type + 1]: where each type's histories begin

    def by_type(self) -> list[tuple[int, slice]]:
        return [(kind, slice(*self.bounds[kind : kind + 2])) for kind in range(len(self.bounds) - 1)]


class HistoryTree:
    """The tree of histories of a run of years. It does not depend on the strategy."""

    def __init__(self, system: System) -> None:
        assert system.kinds
        self.system, edges = system, system.years.edges
        kernel = YearlyKernels(system, system.estimate).of_kinds
        (living,), (births,) = kernel.survival.transitions, kernel.births.transitions
        self.living, self.births = living.on_mesh, births.on_mesh
        self.ages, nodes, points = system.mesh.only.shape
        self.types, self.stop = len(system.kinds[0]), int(edges[-1])
        assert living.size is not None
        growth = np.ascontiguousarray(np.broadcast_to(living.size, (*living.size.shape[:3], points, points)))
        self.growth = np.broadcast_to(growth, (self.types, self.ages, *growth.shape[2:]))
        newborns = np.broadcast_to(births.destination().reshape(-1, nodes, points), (self.types, nodes, points))
        # Cohort b is born after year b - 1. Years past the end are padding, never read back.
        row = np.pad(system.kinds[1][: self.stop], (0, self.ages))
        self.roots, root = np.unique(newborns, axis=0, return_inverse=True)
        self.split = split_and_histories(system)[0]
        born = np.arange(self.stop + 1)
        depth = np.full(len(born), self.split)
        for age in range(self.split, self.ages):  # cohorts alive at an edge are counted, so follow them on
            depth[edges[edges >= age] - age] = age
        node = root.ravel()[row[np.maximum(born - 1, 0)]]
        self.levels = [_HistoriesAtAge(node, np.arange(len(self.roots)), np.zeros(1, int))]
        for age in range(1, self.ages):
            self.levels.append(self._following(self.levels[-1], row[born + age - 1], depth >= age))
        # By age up to the split: every cohort's history, with the type of the year in which it has that age.
        self.meetings = self.levels[1 : self.split + 1]
        self.meetings.append(self._following(self.levels[self.split], row[born + self.split], born >= 0))
        self.cells = [self._cells(age, row) for age in range(self.ages)]

    def _following(self, level: _HistoriesAtAge, kind: Array, needed: Array) -> _HistoriesAtAge:
        """Return the histories a year later, for the cohorts that are `needed`, each in a year of its `kind`."""
        width, node = len(level.parent), np.full(len(kind), -1)
        keys, node[needed] = np.unique((kind * width + level.node)[needed], return_inverse=True)
        return _HistoriesAtAge(node, keys % width, np.searchsorted(keys // width, range(self.types + 1)))

    def _cells(self, age: int, row: Array) -> Array:
        """Return where the offspring of the cohort aged `age` in each year lie, in its meeting's flattened table."""
        born, level = np.arange(max(self.stop - age, 0)), min(age, self.split)
        if level < self.split:
            return self.meetings[level].node[born]
        column = np.full(len(born), age - level)
        for later in range(level + 1, age + 1):
            column += row[born + later] * (1 + _endings(self.types, self.ages - later - 1))
        return self.meetings[level].node[born] * (_endings(self.types, self.ages - level) // self.types) + column


class Cohorts:
    """One strategy's cohorts: `births` [year, age], before the year's scale, and `alive` [edge, age]; per newborn."""

    def __init__(self, tree: HistoryTree, strategy: Array) -> None:
        self.tree, self.strategy = tree, strategy
        system, edges = tree.system, tree.system.years.edges
        self._values, shape = YearlyKernels(system, strategy).values_of_kinds, (tree.types, *system.mesh.only.shape)
        self._survival, self._fecundity = (
            np.ascontiguousarray(np.broadcast_to(self._values.rate(transition.profile), shape))
            for transition in (tree.living, tree.births)
        )
        self._grown: dict[int, Array] = {}
        self._future_births = self._value_endings()
        self._numbers = [tree.roots]  # by age: [history, quality, size]
        tables = self._follow_histories()
        self.births, self.alive = np.zeros((tree.stop, tree.ages)), np.zeros((len(edges), tree.ages))
        for age, level in enumerate(tree.levels):
            self.births[age:, age] = tables[min(age, tree.split)].take(tree.cells[age])
            counted = level.node[edges[edges >= age] - age]
            self.alive[edges >= age, age] = _flat(self._numbers[age])[counted].sum(axis=1)

    def _value_endings(self) -> Array:
        """Return the births of one at the split, this year and after each ending: [this year's type, ending, state]."""
        tree, future_births = self.tree, self._fecundity[:, -1]
        for age in reversed(range(tree.split, tree.ages - 1)):
            grown = self._grown[age] = np.empty((tree.types, *future_births.shape))
            for kind in range(tree.types):
                _multiply(future_births, tree.growth[kind, age].swapaxes(1, 2), grown[kind])
            endings = np.empty((tree.types, 1 + len(future_births), *future_births.shape[1:]))
            endings[:, 0] = self._fecundity[:, age]
            np.multiply(grown, self._survival[:, age, None], out=endings[:, 1:])
            future_births = endings.reshape(-1, *future_births.shape[1:])
        return future_births.reshape(tree.types, -1, tree.roots[0].size)

    def _follow_histories(self) -> list[Array]:
        """Fill in the numbers, and return each meeting's table of offspring."""
        tree, tables = self.tree, []
        for age, level in enumerate(tree.levels[1:]):
            numbers, table = np.empty((len(level.parent), *tree.roots.shape[1:])), np.empty(len(level.parent))
            for kind, rows in level.by_type():
                parents = _among(self._numbers[age], level.parent[rows])
                survival, growth = self._survival[kind, age], tree.growth[kind, age]
                np.matmul(_flat(parents), self._fecundity[kind, age].ravel(), out=table[rows])
                if len(parents) > 4 * growth.shape[-1]:  # so many that it is quicker to scale the matrix
                    _multiply(parents, survival[:, :, None] * growth, numbers[rows])
                else:
                    _multiply(parents * survival, growth, numbers[rows])
            self._numbers.append(numbers)
            tables.append(table)
        last = tree.meetings[-1]
        table = np.empty((len(last.parent), self._future_births.shape[1]))
        for kind, rows in last.by_type():
            parents = _among(_flat(self._numbers[tree.split]), last.parent[rows])
            np.matmul(parents, self._future_births[kind].T, out=table[rows])
        return [*tables[: tree.split], table]

    def _by_table(self, by_births: Array, age: int) -> Array:
        """Return the derivatives with respect to a meeting's table: [history, ending]."""
        tree, is_last = self.tree, age == self.tree.split
        shape = len(tree.meetings[age].parent), self._future_births.shape[1] if is_last else 1
        ages = range(age, tree.ages if is_last else age + 1)
        cells = np.concatenate([tree.cells[older] for older in ages])
        weights = np.concatenate([by_births[older:, older] for older in ages])
        return np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)

    def gradient(self, by_births: Array, by_alive: Array, traits: Sequence[int]) -> Array:
        """Carry derivatives with respect to `births` and `alive` back to the traits at some places.

        This runs the calculation above in reverse. Each `by_x` is the derivative with respect to x.
        """
        tree, system = self.tree, self.tree.system
        edges, state = system.years.edges, tree.roots.shape[1:]
        by_survival, by_fecundity = np.zeros_like(self._survival), np.zeros_like(self._fecundity)
        by_numbers = [np.zeros(numbers.shape) for numbers in self._numbers]
        for age, level in enumerate(tree.levels):
            for node, weight in zip(level.node[edges[edges >= age] - age], by_alive[edges >= age, age], strict=True):
                if weight:
                    by_numbers[age][node] += weight
        table, by_future_births = self._by_table(by_births, tree.split), np.empty_like(self._future_births)
        for kind, rows in tree.meetings[-1].by_type():
            parents = tree.meetings[-1].parent[rows]
            by_future_births[kind] = table[rows].T @ _among(_flat(self._numbers[tree.split]), parents)
            _flat(by_numbers[tree.split])[parents] += table[rows] @ self._future_births[kind]
        for age in range(tree.split, tree.ages):
            endings = by_future_births.reshape(tree.types, -1, *state)
            by_fecundity[:, age] = endings[:, 0]
            if age in self._grown:
                by_survival[:, age] = np.einsum("khqx,khqx->kqx", endings[:, 1:], self._grown[age])
                by_grown = endings[:, 1:] * self._survival[:, age, None]
                by_future_births = reduce(iadd, map(_multiply, by_grown, tree.growth[:, age]))
        for age in reversed(range(tree.ages - 1)):
            level, by_offspring = tree.levels[age + 1], self._by_table(by_births, age) if age < tree.split else None
            for kind, rows in level.by_type():
                value = _multiply(by_numbers[age + 1][rows], tree.growth[kind, age].swapaxes(1, 2))
                parents = _among(self._numbers[age], level.parent[rows])
                by_survival[kind, age] += np.einsum("hqx,hqx->qx", value, parents)
                value *= self._survival[kind, age]
                if by_offspring is not None:
                    by_fecundity[kind, age] = (by_offspring[rows, 0] @ _flat(parents)).reshape(state)
                    value += by_offspring[rows, :, None] * self._fecundity[kind, age]
                by_numbers[age][level.parent[rows]] += value
        gradient = np.zeros(len(self.strategy))
        for trait in traits:
            for transition, by_rate in ((tree.living, by_survival), (tree.births, by_fecundity)):
                slope = self._values.rate(derivative(transition.profile, system.variables[trait]))
                gradient[trait] += (by_rate * slope).sum()
        return gradient


def _among(values: Array, histories: Array) -> Array:
    """Return some rows, in order. In a long run they are often all the rows, which need no copy."""
    return values if len(histories) == len(values) else values.take(histories, axis=0)


def _flat(values: Array) -> Array:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def _multiply(values: Array, kernel: Array, out: Array | None = None) -> Array:
    """Multiply [history, quality, size] by a kernel, in one product if quality makes no difference."""
    out, points = np.empty(values.shape) if out is None else out, kernel.shape[-1]
    if len(kernel) == 1:
        np.matmul(values.reshape(-1, points), kernel[0], out=out.reshape(-1, points))
    else:
        np.matmul(values.swapaxes(0, 1), kernel, out=out.swapaxes(0, 1))
    return out
