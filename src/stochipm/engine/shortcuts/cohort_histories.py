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
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels, cohorts_must_mix
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array

LARGEST_BYTES = 2**28


def has_histories(system: System) -> bool:
    """One stage whose last age dies; one way to survive, which only the kind of year changes; one channel of births."""
    if not system.kinds or len(system.mesh.blocks) > 1 or len(system.transitions) != 2:
        return False
    (living, births), stage = (
        sorted(system.transitions, key=lambda transition: transition.births),
        system.mesh.only.stage,
    )
    is_ladder = stage.max_age is not None and stage.last_age == "dies" and not living.births and living.keeps_quality
    is_one_matrix = living.scale is ONE and not living.keeps_size
    return is_ladder and is_one_matrix and births.births and births.is_rank_one and cohorts_must_mix(system)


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
        kernel = YearlyKernels(system, system.estimate).of_kinds
        (living,), (births,) = kernel.survival.transitions, kernel.births.transitions
        self.living, self.births = living.on_mesh, births.on_mesh
        self.ages, nodes, points = system.mesh.only.shape
        self.types, self.stop = len(system.kinds[0]), int(edges[-1])
        assert living.size is not None
        growth = np.ascontiguousarray(np.broadcast_to(living.size, (*living.size.shape[:3], points, points)))
        self.growth = np.broadcast_to(growth, (self.types, self.ages, *growth.shape[2:]))
        landings = np.broadcast_to(births.destination().reshape(-1, nodes, points), (self.types, nodes, points))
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
            self.levels.append(self._following(self.levels[-1], row[born + age - 1], depth >= age))
        # By age up to the split: every cohort's history, with the type of the year in which it has that age.
        self.meetings = self.levels[1 : self.split + 1]
        self.meetings.append(self._following(self.levels[self.split], row[born + self.split], born >= 0))
        self.fits = 8 * nodes * points * sum(len(level.parent) for level in self.levels) < LARGEST_BYTES
        self.cells = [self._cells(age, row) for age in range(self.ages)]

    def _following(self, level: _Level, kind: Array, needed: Array) -> _Level:
        """The histories a year later, for the cohorts that are `needed`, each in a year of its `kind`."""
        width, node = len(level.parent), np.full(len(kind), -1)
        keys, node[needed] = np.unique((kind * width + level.node)[needed], return_inverse=True)
        return _Level(node, keys % width, np.searchsorted(keys // width, range(self.types + 1)))

    def _endings(self, age: int) -> int:
        """How many sequences of year types can follow from `age` to some later age."""
        return sum(self.types ** (length + 1) for length in range(self.ages - age))

    def _cost(self, split: int) -> int:
        points = len(self.system.mesh.only.size)
        counts = [min(self.stop, len(self.roots) * self.types**age) for age in range(split + 2)]
        endings = self._endings(split)
        return 4 * points * (sum(counts[:-1]) + endings) + 2 * counts[-1] * endings // self.types

    def _cells(self, age: int, row: Array) -> Array:
        """Where the offspring of the cohort aged `age` in each year lie, in its meeting's flattened table."""
        born, level = np.arange(max(self.stop - age, 0)), min(age, self.split)
        if level < self.split:
            return self.meetings[level].node[born]
        column = np.full(len(born), age - level)
        for later in range(level + 1, age + 1):
            column += row[born + later] * (1 + self._endings(later + 1))
        return self.meetings[level].node[born] * (self._endings(level) // self.types) + column


class Cohorts:
    """One strategy's cohorts: `births` [year, age], before the year's scale, and `alive` [edge, age]; per newborn."""

    def __init__(self, tree: Histories, strategy: Array) -> None:
        self.tree, self.strategy = tree, strategy
        system, edges = tree.system, tree.system.years.edges
        self._values, shape = YearlyKernels(system, strategy).values_of_kinds, (tree.types, *system.mesh.only.shape)
        self._stay, self._output = (
            np.ascontiguousarray(np.broadcast_to(self._values.rate(transition.profile), shape))
            for transition in (tree.living, tree.births)
        )
        self._grown: dict[int, Array] = {}
        self._yields = self._value_endings()
        self._numbers = [tree.roots]  # by age: [history, quality, size]
        tables = self._follow_histories()
        self.births, self.alive = np.zeros((tree.stop, tree.ages)), np.zeros((len(edges), tree.ages))
        for age, level in enumerate(tree.levels):
            self.births[age:, age] = tables[min(age, tree.split)].take(tree.cells[age])
            counted = level.node[edges[edges >= age] - age]
            self.alive[edges >= age, age] = _flat(self._numbers[age])[counted].sum(axis=1)

    def _value_endings(self) -> Array:
        """What one at the split will yield, this year and after every ending: [this year's type, ending, state]."""
        tree, yields = self.tree, self._output[:, -1]
        for age in reversed(range(tree.split, tree.ages - 1)):
            grown = self._grown[age] = buffer(tree.types, *yields.shape)
            for kind in range(tree.types):
                _multiply(yields, tree.growth[kind, age].swapaxes(1, 2), grown[kind])
            endings = buffer(tree.types, 1 + len(yields), *yields.shape[1:])
            endings[:, 0] = self._output[:, age]
            np.multiply(grown, self._stay[:, age, None], out=endings[:, 1:])
            yields = endings.reshape(-1, *yields.shape[1:])
        return yields.reshape(tree.types, -1, tree.roots[0].size)

    def _follow_histories(self) -> list[Array]:
        """Fill in the numbers, and return each meeting's table of offspring."""
        tree, tables = self.tree, []
        for age, level in enumerate(tree.levels[1:]):
            numbers, table = buffer(len(level.parent), *tree.roots.shape[1:]), np.empty(len(level.parent))
            for kind, rows in level.by_type():
                parents = _among(self._numbers[age], level.parent[rows])
                stay, growth = self._stay[kind, age], tree.growth[kind, age]
                np.matmul(_flat(parents), self._output[kind, age].ravel(), out=table[rows])
                if len(parents) > 4 * growth.shape[-1]:  # so many that it is quicker to scale the matrix
                    _multiply(parents, stay[:, :, None] * growth, numbers[rows])
                else:
                    _multiply(parents * stay, growth, numbers[rows])
            self._numbers.append(numbers)
            tables.append(table)
        last = tree.meetings[-1]
        table = buffer(len(last.parent), self._yields.shape[1])
        for kind, rows in last.by_type():
            parents = _among(_flat(self._numbers[tree.split]), last.parent[rows])
            np.matmul(parents, self._yields[kind].T, out=table[rows])
        return [*tables[: tree.split], table]

    def _by_table(self, by_births: Array, age: int) -> Array:
        """Derivatives with respect to a meeting's table: [history, ending]."""
        tree, is_last = self.tree, age == self.tree.split
        shape = len(tree.meetings[age].parent), self._yields.shape[1] if is_last else 1
        ages = range(age, tree.ages if is_last else age + 1)
        cells = np.concatenate([tree.cells[older] for older in ages])
        weights = np.concatenate([by_births[older:, older] for older in ages])
        return np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)

    def gradient(self, by_births: Array, by_alive: Array, traits: Sequence[int]) -> Array:
        """Carry derivatives with respect to `births` and `alive` back to the traits at some places."""
        tree, system = self.tree, self.tree.system
        edges, state = system.years.edges, tree.roots.shape[1:]
        by_stay, by_output = np.zeros_like(self._stay), np.zeros_like(self._output)
        by_numbers = [buffer(*numbers.shape) for numbers in self._numbers]
        for age, level in enumerate(tree.levels):
            by_numbers[age][...] = 0
            for node, weight in zip(level.node[edges[edges >= age] - age], by_alive[edges >= age, age], strict=True):
                if weight:
                    by_numbers[age][node] += weight
        table, by_yields = self._by_table(by_births, tree.split), np.empty_like(self._yields)
        for kind, rows in tree.meetings[-1].by_type():
            parents = tree.meetings[-1].parent[rows]
            by_yields[kind] = table[rows].T @ _among(_flat(self._numbers[tree.split]), parents)
            _flat(by_numbers[tree.split])[parents] += table[rows] @ self._yields[kind]
        for age in range(tree.split, tree.ages):
            endings = by_yields.reshape(tree.types, -1, *state)
            by_output[:, age] = endings[:, 0]
            if age in self._grown:
                by_stay[:, age] = np.einsum("khqx,khqx->kqx", endings[:, 1:], self._grown[age])
                by_grown = into_buffer(np.multiply, endings[:, 1:], self._stay[:, age, None])
                by_yields = reduce(iadd, map(_multiply, by_grown, tree.growth[:, age]))
        for age in reversed(range(tree.ages - 1)):
            level, by_offspring = tree.levels[age + 1], self._by_table(by_births, age) if age < tree.split else None
            for kind, rows in level.by_type():
                value = _multiply(by_numbers[age + 1][rows], tree.growth[kind, age].swapaxes(1, 2))
                parents = _among(self._numbers[age], level.parent[rows])
                by_stay[kind, age] += np.einsum("hqx,hqx->qx", value, parents)
                value *= self._stay[kind, age]
                if by_offspring is not None:
                    by_output[kind, age] = (by_offspring[rows, 0] @ _flat(parents)).reshape(state)
                    value += by_offspring[rows, :, None] * self._output[kind, age]
                by_numbers[age][level.parent[rows]] += value
        gradient = np.zeros(len(self.strategy))
        for trait in traits:
            for transition, by_rate in ((tree.living, by_stay), (tree.births, by_output)):
                gradient[trait] += (
                    by_rate * self._values.rate(derivative(transition.profile, system.variables[trait]))
                ).sum()
        return gradient


def _among(values: Array, histories: Array) -> Array:
    """Some rows, in order. In a long run they are often all the rows, which need no copy."""
    return values if len(histories) == len(values) else values.take(histories, axis=0)


def _flat(values: Array) -> Array:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def _multiply(values: Array, kernel: Array, out: Array | None = None) -> Array:
    """[history, quality, size] by [quality, size, size]: one product, unless growth depends on quality."""
    out, points = buffer(*values.shape) if out is None else out, kernel.shape[-1]
    if len(kernel) == 1:
        np.matmul(values.reshape(-1, points), kernel[0], out=out.reshape(-1, points))
    else:
        np.matmul(values.swapaxes(0, 1), kernel, out=out.swapaxes(0, 1))
    return out
