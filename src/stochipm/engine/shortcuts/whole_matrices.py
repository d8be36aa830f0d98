"""A small model in a few kinds of year: one matrix for each kind, and one product a year."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, pairwise

import numpy as np
from scipy.linalg.blas import daxpy

from stochipm.buffers import buffer, into_buffer
from stochipm.engine.stepper import are_moderate
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array

MOST_STATES = 128  # beyond this, a call for each transition is as quick
STRETCH_YEARS = 250  # between rescalings


@dataclass(frozen=True)
class Matrices:
    """One channel may have a scale that changes every year. It is then kept out of `cells`."""

    kinds: Array  # [year]
    cells: Array  # [kind, from, to]
    channel: MeshTransition | None
    rate: Array  # [kind, from]: of that channel
    landing: Array  # [kind, to]

    @cached_property
    def _with_channel(self) -> list[Array]:
        """Each kind's matrix, with a last column that counts those who take the channel, if there is one."""
        return list(np.concatenate([self.cells, self.rate[..., None]], axis=2) if self.channel else self.cells)

    def _advance(self, nows: Iterable[Array], followings: Iterable[Array], years: slice, scale: Array | None) -> None:
        """In each year, `following` = `now` @ its kind's matrix, plus the channel's arrivals."""
        kinds, states = self.kinds[years].tolist(), self.cells.shape[1]
        products = map(np.ndarray.dot, nows, map(self._with_channel.__getitem__, kinds), followings)
        if scale is None:
            deque(products, maxlen=0)  # a loop in Python would take as long again as the products
            return
        landings = list(self.landing)
        for following, kind, by in zip(products, kinds, scale[years].tolist(), strict=True):
            daxpy(landings[kind], following, states, by * following.item(states))

    def project(self, start: Array, years: slice, scale: Array | None) -> tuple[Array, Array] | None:
        """The structure in each year and in the next, and each year's growth. None if numbers run to extremes."""
        count, states = years.stop - years.start, len(start)
        population, growth = buffer(count + 1, states), np.empty(count)
        stretch = np.empty((STRETCH_YEARS + 1, self._with_channel[0].shape[1]))
        numbers, everyone = stretch[:, :states], np.ones(states)
        nows, followings = list(numbers), list(stretch[1:])
        population[0] = start
        with np.errstate(all="ignore"):
            for first in range(0, count, STRETCH_YEARS):
                last = min(first + STRETCH_YEARS, count)
                numbers[0] = population[first]
                self._advance(nows, followings, slice(years.start + first, years.start + last), scale)
                reached = numbers[: last - first + 1]
                sizes = reached @ everyone
                if not are_moderate(sizes):
                    return None
                growth[first:last] = sizes[1:] / sizes[:-1]
                np.multiply(reached[1:], 1 / sizes[1:, None], out=population[first + 1 : last + 1])
        return population, growth

    def log_sizes(self, start: Array, edges: Array, scale: Array | None) -> Array | None:
        """log N in the years `edges` alone, for which two rows take turns. None if numbers run to extremes."""
        rows = np.empty((2, self._with_channel[0].shape[1]))
        numbers = rows[:, : len(start)]
        numbers[0] = start / start.sum()
        stops = sorted({*range(0, edges[-1], STRETCH_YEARS), *edges.tolist()})
        sizes = [start.sum()]
        with np.errstate(all="ignore"):
            for first, last in pairwise(stops):
                self._advance(cycle(numbers), cycle(rows[::-1]), slice(first, last), scale)
                reached = numbers[(last - first) % 2]
                sizes.append(reached.sum())
                numbers[0] = reached / sizes[-1]
        if not are_moderate(np.array(sizes)):
            return None
        return np.cumsum(np.log(sizes))[np.searchsorted(stops, edges)]

    def project_supplied(self, start: Array, years: slice, places: Array) -> tuple[Array, Array]:
        """The numbers in each year and in the next, and how many use the channel, which delivers to so many places."""
        kinds, states = self.kinds[years], len(start)
        table = buffer(len(kinds) + 1, states + 1)  # a last column holds the places, and a last row delivers them
        matrices, population = list(np.concatenate([self.cells, self.landing[:, None]], axis=1)), table[:, :states]
        population[0], table[:-1, states] = start, places[years]
        deque(map(np.ndarray.dot, table, map(matrices.__getitem__, kinds.tolist()), population[1:]), maxlen=0)
        return population, (population[:-1] @ self.rate.T)[np.arange(len(kinds)), kinds]


def matrices_of(kernels: YearlyKernels) -> Matrices | None:
    """None unless each route is a channel or one matrix, and at most one channel has a scale."""
    system, states = kernels.system, kernels.system.mesh.states
    scaled = [on_mesh for on_mesh in system.transitions if on_mesh.scale is not ONE]
    if not (system.kinds and system.has_few_kinds and states <= MOST_STATES and len(scaled) <= 1):
        return None
    if not all(
        on_mesh.is_rank_one or (on_mesh.is_one_matrix and on_mesh not in scaled) for on_mesh in system.transitions
    ):
        return None
    examples, kinds = system.kinds
    cells, (rates, landings) = buffer(len(examples), states, states), np.zeros((2, len(examples), states))
    cells.fill(0)
    for transition in kernels.of_kinds.transitions:
        on_mesh = transition.on_mesh
        rate = on_mesh.source.full(transition.rate).reshape(len(transition.rate), -1)
        destination = (
            transition.destination()[:, None]
            if on_mesh.is_rank_one or transition.size is None
            else transition.size[:, 0, 0]
        )
        target = slice(on_mesh.target.first, on_mesh.target.first + destination.shape[2])
        if on_mesh in scaled:
            rates[:, on_mesh.source.states], landings[:, target] = rate, destination[:, 0]
        else:
            cells[:, on_mesh.source.states, target] += into_buffer(np.multiply, rate[..., None], destination)
    return Matrices(kinds, cells, scaled[0] if scaled else None, rates, landings)
