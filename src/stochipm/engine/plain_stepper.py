"""The plain stepper, which defines the model: one population, one year at a time. Every shortcut must equal it.

In each year, every transition adds its arrivals to next year's population:

    following += scale * ((rate * now) @ matrix)

`rate` is the chance of the transition, or the number of births, in each state. `matrix` says where those who take it
arrive. `scale` is the part of the rate that is one number for the whole year. Reproductive values step backwards
through the same years, by the transpose.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochipm.engine.kernel import Kernel, TransitionKernel, each_row
from stochipm.engine.transitions import MeshTransition
from stochipm.montecarlo import Array

EXTREME = 1e100  # numbers beyond this, or below its inverse, are in danger of overflow or underflow


class _Step:
    """A transition of any form. Its subclasses do the same sums more simply, for the two usual forms."""

    def __init__(self, transition: TransitionKernel, rows: int) -> None:
        self.source, self.target = transition.source, transition.target
        self._prepare(transition, rows)

    def _prepare(self, transition: TransitionKernel, rows: int) -> None:
        self._by_row = [transition.take(slice(row, row + 1)) for row in range(rows)]

    def leaving(self, states: Array) -> Array:
        """Return a view of the source's states [year, state] that the transition leaves, in the shape that it needs."""
        return states.reshape(len(states), 1, *self.source.shape)

    def arriving(self, states: Array) -> Array:
        """Return a view of the target's states [year, state] that the transition reaches."""
        return states.reshape(len(states), 1, *self.target.shape)

    def forward(self, row: int, scale: float, now: Array, following: Array) -> None:
        """Add this year's arrivals to `following`."""
        transition = self._by_row[row]
        following += scale * transition.arrivals(transition.rate * now)

    def backward(self, row: int, scale: float, value: Array, before: Array) -> Array:
        """Add to this year's values, `before`. Return the value that one who takes the transition can expect."""
        transition = self._by_row[row]
        expected = transition.expected_value(value)
        before += scale * transition.rate * expected
        return expected

    def by_state(self, expected: list[Array]) -> Array:
        """Gather each year's result of `backward` into an array [year, age, quality, size]."""
        gathered = np.zeros((len(expected), math.prod(self.source.shape)))
        self.leaving(gathered)[...] = expected
        return gathered.reshape(-1, *self.source.shape)


class _MatrixStep(_Step):
    """A transition with a matrix from size to size. If there are ages, each but the last leads to the next."""

    def _prepare(self, transition: TransitionKernel, rows: int) -> None:
        assert transition.size is not None
        ages, qualities, sizes = self.source.shape
        self._one_age = qualities * sizes if ages > 1 else 0
        matrices = transition.size[:, : max(ages - 1, 1), 0]
        matrices = np.broadcast_to(matrices, (*matrices.shape[:2], sizes, len(self.target.size)))
        self._groups: tuple[int, ...] = (matrices.shape[1], -1)  # all the states that meet one matrix are a group
        if matrices.shape[1] == 1:
            matrices, self._groups = matrices[:, 0], (-1,) if ages > 1 else ()
        self._matrices = each_row(matrices, rows)
        self._rates = each_row(self.leaving(self.source.flat(transition.rate)), rows)

    def leaving(self, states: Array) -> Array:
        younger = states[:, : states.shape[1] - self._one_age]
        return younger.reshape(len(states), *self._groups, len(self.source.size))

    def arriving(self, states: Array) -> Array:
        older = states[:, self._one_age :]
        return older.reshape(len(states), *self._groups, len(self.target.size))

    def forward(self, row: int, scale: float, now: Array, following: Array) -> None:
        rate, matrix = self._rates[row], self._matrices[row]
        following += scale * ((rate * now) @ matrix)

    def backward(self, row: int, scale: float, value: Array, before: Array) -> Array:
        rate, matrix = self._rates[row], self._matrices[row]
        expected = value @ matrix.mT
        before += scale * rate * expected
        return expected


class _RankOneStep(_Step):
    """A transition whose arrivals have one distribution whatever state they left, as offspring often do."""

    def _prepare(self, transition: TransitionKernel, rows: int) -> None:
        self._rates = each_row(self.source.flat(transition.rate), rows)
        self._destinations = each_row(transition.destination(), rows)

    def leaving(self, states: Array) -> Array:
        return states

    def arriving(self, states: Array) -> Array:
        return states[:, : len(self._destinations[0])]

    def forward(self, row: int, scale: float, now: Array, following: Array) -> None:
        following += scale * self._rates[row].dot(now) * self._destinations[row]

    def backward(self, row: int, scale: float, value: Array, before: Array) -> Array:
        expected = self._destinations[row].dot(value)
        before += scale * expected * self._rates[row]
        return expected

    def by_state(self, expected: list[Array]) -> Array:
        return np.reshape(expected, (-1, 1, 1, 1))


class _SupplyStep(_RankOneStep):
    """A transition that fills a fixed number of places, its scale, however many individuals compete for them."""

    def forward(self, row: int, scale: float, now: Array, following: Array) -> None:
        following += scale * self._destinations[row]


def _step_for(transition: TransitionKernel, rows: int, supplied: MeshTransition | None) -> _Step:
    if transition.on_mesh is supplied:
        return _SupplyStep(transition, rows)
    if transition.on_mesh.is_rank_one:
        return _RankOneStep(transition, rows)
    if transition.on_mesh.is_one_matrix or transition.on_mesh.is_one_matrix_by_age:
        return _MatrixStep(transition, rows)
    return _Step(transition, rows)


class Stepper:
    """Steps by a kernel without its scales, which has `count` rows: one for each year, or for each kind of year.

    In its methods, `rows` gives each year's row, and `scales` gives each transition's scale in each year.
    """

    def __init__(self, kernel: Kernel, count: int, supplied: MeshTransition | None = None) -> None:
        self.kernel = kernel
        self._steps = [_step_for(transition, count, supplied) for transition in kernel.transitions]

    def numbers(self, rows: Array, scales: Sequence[Array], population: Array, rescale: bool = False) -> Array:
        """Fill in `population` [year, state] from its first row.

        With `rescale`, each year's numbers are divided by their sum. Return those divisors, which are otherwise 1.
        """
        population[1:], divisors = 0, np.ones(len(population))
        years = self._each_year(rows, scales, population[:-1], population[1:])
        with np.errstate(all="ignore"):
            for next_year, transitions in enumerate(years, start=1):
                for step, row, scale, now, following in transitions:
                    step.forward(row, scale, now, following)
                if rescale:
                    divisors[next_year] = population[next_year].sum() or 1.0
                    population[next_year] /= divisors[next_year]
        return divisors

    def structures(self, rows: Array, scales: Sequence[Array], population: Array) -> Array:
        """Fill in `population` with each year's structure, which sums to 1, and return each year's growth."""
        with np.errstate(all="ignore"):
            divisors = self.numbers(rows, scales, population)
            numbers = total_numbers(population)
            if not are_moderate(numbers):  # rescaling every year is slow, and seldom needed
                divisors = self.numbers(rows, scales, population, rescale=True)
                numbers = total_numbers(population)
        return to_structures(population, numbers) * divisors[1:]

    def values(self, rows: Array, scales: Sequence[Array], last: Array, growth: Array) -> tuple[Array, list[Array]]:
        """Step reproductive values backwards from `last`, which are those after the last year.

        Return the values [year, state], from the first year to the one after the last. Each year's but the first are
        divided by the growth of the year before. Also return what one who takes each transition can expect.
        """
        values = np.zeros((len(rows) + 1, len(last)))
        values[-1] = last / growth[-1]
        growth_before = np.append(1, growth[:-1])
        latest_first = [(scale / growth_before)[::-1] for scale in scales]
        expected: dict[_Step, list[Array]] = {step: [] for step in self._steps}
        for transitions in self._each_year(rows[::-1], latest_first, values[-2::-1], values[:0:-1]):
            for step, row, scale, before, value in transitions:
                expected[step].append(step.backward(row, scale, value, before))
        return values, [step.by_state(by_year[::-1]) for step, by_year in expected.items()]

    def _each_year(self, rows: Array, scales: Sequence[Array], sources: Array, targets: Array) -> Iterator[Any]:
        """Yield, for each year, every step with its row, its scale, and its views of two arrays [year, state]."""
        by_step = []
        for step, scale in zip(self._steps, scales, strict=True):
            leaving = step.leaving(sources[:, step.source.states])
            arriving = step.arriving(targets[:, step.target.states])
            by_step.append(zip([step] * len(rows), rows.tolist(), scale.tolist(), leaving, arriving, strict=True))
        return zip(*by_step, strict=True)


def total_numbers(population: Array) -> Array:
    """Return the sum over the last axis. For short rows a product is several times quicker than `sum`."""
    return population @ np.ones(population.shape[-1])


def are_moderate(numbers: Array) -> bool:
    return bool(numbers.min() > 1 / EXTREME and numbers.max() < EXTREME)


def to_structures(population: Array, numbers: Array) -> Array:
    """Divide a population [year, state] by its total `numbers`, in place, and return each year's growth."""
    divisors = np.where(numbers > 0, numbers, 1)
    population *= 1 / divisors[:, None]
    return numbers[1:] / divisors[:-1]
