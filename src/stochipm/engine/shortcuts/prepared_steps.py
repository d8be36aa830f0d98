"""A shortcut for one population of any model: each transition is prepared once, so that a year is one product.

Most transitions are one matrix, or have rank one. Their arrays are given the shapes that they need before the years
begin, and years of one kind share them. Numbers are not rescaled every year unless they run to extremes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.kernel import Kernel, TransitionKernel, each_row, rows_of
from stochipm.engine.projection import EXTREME, BackwardPass, Projector, Trajectory
from stochipm.engine.system import Span, whole_of
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.values import Values
from stochipm.montecarlo import Array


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


class _PreparedKernel:
    """The steps of a kernel without its scales, which has `count` rows: one for each year, or for each kind of year.

    In its methods, `rows` gives each year's row, and `scales` gives each transition's scale in each year.
    """

    def __init__(self, kernel: Kernel, count: int, supplied: MeshTransition | None) -> None:
        self.kernel, self.supplied = kernel, supplied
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

    def values(self, rows: Array, scales: Sequence[Array], last: Array, growth: Array) -> tuple[Array, list[Array]]:
        """As `step_backwards`. Also return the value that one who takes each transition can expect in each year."""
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


class PreparedProjector(Projector):
    """The other shortcuts for one population fall back on this one."""

    _latest_kernel: _PreparedKernel | None = None

    def _prepared(
        self, kernels: YearlyKernels, span: Span, values: Values | None = None, supplied: MeshTransition | None = None
    ) -> tuple[_PreparedKernel, Array]:
        """Return a span's kernel, and each year's row of it. A `supplied` transition delivers as many as its scale."""
        kernel, rows = kernels.unscaled(span, values)
        if not self.system.kinds:
            return _PreparedKernel(kernel, len(span), supplied), rows
        latest = self._latest_kernel
        if latest is None or latest.kernel is not kernel or latest.supplied is not supplied:
            latest = self._latest_kernel = _PreparedKernel(kernel, len(self.system.kinds[0]), supplied)
        return latest, rows

    def structures(self, kernels: YearlyKernels, spans: Sequence[Span], start: Array) -> tuple[Array, Array]:
        population, growth = np.empty((len(whole_of(spans)) + 1, len(start))), []
        population[0] = start
        for span in spans:
            (kernel, rows), years = self._prepared(kernels, span), span.within(spans)
            scales, numbers = [scale[span.years] for scale in kernels.scales], population[years.start : years.stop + 1]
            with np.errstate(all="ignore"):
                for rescale in (False, True):  # rescaling every year is slow, and seldom needed
                    divisors = kernel.numbers(rows, scales, numbers, rescale)
                    sizes = total_numbers(numbers)
                    if are_moderate(sizes):
                        break
            growth.append(to_structures(numbers, sizes) * divisors[1:])
        return population, np.concatenate(growth)

    def _values(self, trajectory: Trajectory, spans: Sequence[Span], later: Array) -> BackwardPass:
        kernels = trajectory.kernels
        for span in reversed(spans):
            formulas, scales = kernels.values(span), [scale[span.years] for scale in kernels.scales]
            kernel, rows = self._prepared(kernels, span, formulas)
            values, expected = kernel.values(rows, scales, later, trajectory.growth[span.years])
            yield StructureAndValue(kernels, span, trajectory.structures(span), values[1:], expected, formulas)
            later = values[0]
        return later

    def project_supplied(self, strategy: Array, start: Array, stop: int) -> Trajectory:
        """The resident's numbers do not depend on its total, which is found afterwards."""
        system, supply, kernels = self.system, self.system.supply, YearlyKernels(self.system, strategy)
        assert supply
        scales = [supply.places if one is supply.transition else one.scale for one in system.transitions]
        by_year = list(map(kernels.series, scales))
        trajectory, competing = Trajectory(self, kernels, start, stop), np.empty(stop)
        for spans in system.stretches(stop):
            population, competing[whole_of(spans).years] = self._supplied_numbers(kernels, by_year, spans, start)
            start = population[-1].copy()
            growth = to_structures(population, total_numbers(population))
            trajectory.record(spans, population, growth)
        total = competing * kernels.series(supply.weight)[:stop]
        trajectory.kernels = YearlyKernels(system, strategy, {supply.total: total})
        return trajectory

    def _supplied_numbers(
        self, kernels: YearlyKernels, scales: Sequence[Array], spans: Sequence[Span], start: Array
    ) -> tuple[Array, Array]:
        """Return the numbers in each year and in the next, and how many compete for the supply in each year."""
        assert self.system.supply
        supplied = self.system.supply.transition
        population, competing = np.empty((len(whole_of(spans)) + 1, len(start))), []
        population[0] = start
        for span in spans:
            (prepared, rows), years = self._prepared(kernels, span, supplied=supplied), span.within(spans)
            numbers = population[years.start : years.stop + 1]
            prepared.numbers(rows, [scale[span.years] for scale in scales], numbers)
            rate = supplied.source.flat(prepared.kernel.transitions[self.system.transitions.index(supplied)].rate)
            competing.append(np.vecdot(rows_of(rate, rows), numbers[:-1, supplied.source.states]))
        return population, np.concatenate(competing)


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
