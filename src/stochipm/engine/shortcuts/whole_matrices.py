"""A shortcut for a small model with a few kinds of year: one whole matrix for each kind, and one product a year."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise

import numpy as np
from scipy.linalg.blas import daxpy

from stochipm.engine.shortcuts.prepared_steps import PreparedProjector, are_moderate, to_structures, total_numbers
from stochipm.engine.system import Span, System, whole_of
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array

MOST_STATES = 128  # beyond this, a product for each transition is as quick
YEARS_BETWEEN_RESCALINGS = 250


def has_small_matrices(system: System) -> bool:
    """Whether each transition is one matrix or of rank one, and at most one, of rank one, has a yearly scale."""
    scaled = [transition for transition in system.transitions if transition.scale is not ONE]
    return (
        system.has_few_kinds
        and system.mesh.states <= MOST_STATES
        and all(transition.is_rank_one or transition.is_one_matrix for transition in system.transitions)
        and len(scaled) <= 1
        and all(transition.is_rank_one for transition in scaled)
    )


class _WholeMatrices:
    """One strategy's matrices [kind, from, to]. The transition that has a scale, if any, is kept out of them."""

    def __init__(self, kernels: YearlyKernels) -> None:
        assert kernels.system.kinds
        self.kernels, (examples, self.kinds) = kernels, kernels.system.kinds
        states = kernels.system.mesh.states
        self.matrices = np.zeros((len(examples), states, states))
        self.scaled: int | None = None  # that transition's place, and below are its rate and its destination
        self.rate, self.destination = np.zeros((2, len(examples), states))
        for place, transition in enumerate(kernels.of_kinds.transitions):
            rate, source = transition.source.flat(transition.rate), transition.source.states
            if transition.is_rank_one or transition.size is None:
                cells = transition.destination()[:, None]
            else:
                cells = transition.size[:, 0, 0]
            target = slice(transition.target.first, transition.target.first + cells.shape[2])
            if transition.on_mesh.scale is ONE:
                self.matrices[:, source, target] += rate[..., None] * cells
            else:
                self.scaled, self.rate[:, source], self.destination[:, target] = place, rate, cells[:, 0]
        # A last column counts those who take the scaled transition.
        counting = self.matrices if self.scaled is None else np.concatenate([self.matrices, self.rate[..., None]], 2)
        self._counting, self.width = list(counting), counting.shape[2]

    def advance(self, nows: Iterable[Array], followings: Iterable[Array], years: slice) -> None:
        """In each year, set `following`, which has `width` elements, to the numbers that follow from `now`."""
        kinds, states = self.kinds[years].tolist(), self.matrices.shape[1]
        products = map(np.ndarray.dot, nows, map(self._counting.__getitem__, kinds), followings)
        if self.scaled is None:
            deque(products, maxlen=0)  # a loop in Python would take as long again as the products
            return
        destinations, scales = list(self.destination), self.kernels.scales[self.scaled][years].tolist()
        for following, kind, scale in zip(products, kinds, scales, strict=True):
            daxpy(destinations[kind], following, states, scale * following.item(states))  # following += a * destination


class MatrixProjector(PreparedProjector):
    """It falls back on prepared steps if numbers run to extremes between rescalings."""

    _latest: _WholeMatrices | None = None

    def _matrices(self, kernels: YearlyKernels) -> _WholeMatrices:
        if self._latest is None or self._latest.kernels is not kernels:
            self._latest = _WholeMatrices(kernels)
        return self._latest

    def structures(self, kernels: YearlyKernels, spans: Sequence[Span], start: Array) -> tuple[Array, Array]:
        matrices, years = self._matrices(kernels), whole_of(spans)
        table, growth = np.empty((len(years) + 1, matrices.width)), []
        population = table[:, : len(start)]
        population[0] = start
        for first in range(0, len(years), YEARS_BETWEEN_RESCALINGS):
            numbers = population[first : first + YEARS_BETWEEN_RESCALINGS + 1]
            own_years = slice(years.start + first, years.start + first + len(numbers) - 1)
            with np.errstate(all="ignore"):
                matrices.advance(numbers, table[first + 1 :], own_years)
                sizes = total_numbers(numbers)
            if not are_moderate(sizes):
                return super().structures(kernels, spans, start)
            growth.append(to_structures(numbers, sizes))
        return population, np.concatenate(growth)

    def _log_sizes(self, kernels: YearlyKernels) -> Array:
        """No structure is kept, so two rows take turns as this year's and the next."""
        matrices, start, edges = self._matrices(kernels), self.founder, self.edges
        rows = np.empty((2, matrices.width))
        numbers = rows[:, : len(start)]
        numbers[0], sizes = start / start.sum(), [start.sum()]
        stops = sorted({*range(0, edges[-1], YEARS_BETWEEN_RESCALINGS), *edges.tolist()})
        with np.errstate(all="ignore"):
            for first, last in pairwise(stops):
                matrices.advance(cycle(numbers), cycle(rows[::-1]), slice(first, last))
                reached = numbers[(last - first) % 2]
                sizes.append(reached.sum())
                numbers[0] = reached / sizes[-1]
        if not are_moderate(np.array(sizes)):
            return super()._log_sizes(kernels)
        return np.cumsum(np.log(sizes))[np.searchsorted(stops, edges)]

    def _supplied_numbers(
        self, kernels: YearlyKernels, scales: Sequence[Array], spans: Sequence[Span], start: Array
    ) -> tuple[Array, Array]:
        """The year's places are one more state, and one more row of the matrix delivers them."""
        matrices, years = self._matrices(kernels), whole_of(spans).years
        assert matrices.scaled is not None
        kinds, table = matrices.kinds[years], np.empty((years.stop - years.start + 1, len(start) + 1))
        population = table[:, :-1]
        population[0], table[:-1, -1] = start, scales[matrices.scaled][years]
        by_kind = list(np.concatenate([matrices.matrices, matrices.destination[:, None]], axis=1))
        deque(map(np.ndarray.dot, table, map(by_kind.__getitem__, kinds.tolist()), population[1:]), maxlen=0)
        return population, (population[:-1] @ matrices.rate.T)[np.arange(len(kinds)), kinds]
