"""Thousands of years at once, for a life cycle whose every transition is a channel or a rescaled normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochipm.buffers import buffer, into_buffer
from stochipm.engine.kernel import TransitionKernel, rows_of
from stochipm.engine.shortcuts.factored_normal import Rescaled, rescaled
from stochipm.engine.shortcuts.segments import FEWEST_YEARS, side_by_side
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.montecarlo import Array

EVERY_YEAR = slice(None)
BLOCK_STATES = 15_000  # rates are worked out so many at a time: larger arrays would each get fresh pages of memory


@dataclass(frozen=True)
class _Channel:
    """Arrays are [year, state], with one row if the years are alike."""

    source: slice
    target: slice  # its first age class
    rate: Array
    scale: Array  # [year]
    landing: Array

    def using(self, now: Array, years: slice) -> Array:
        return np.vecdot(rows_of(self.rate, years), now[:, self.source])

    def arrivals(self, now: Array, years: slice) -> Array:
        return (self.scale[years] * self.using(now, years))[:, None] * rows_of(self.landing, years)

    def expected_value(self, value: Array, years: slice) -> Array:
        return np.vecdot(rows_of(self.landing, years), value[:, self.target])[:, None]

    def adjoint(self, value: Array, years: slice) -> Array:
        return self.scale[years, None] * self.expected_value(value, years) * rows_of(self.rate, years)


@dataclass(frozen=True)
class _Growth:
    source: slice
    target: slice
    leaving: Array  # the rate, its scale, and the cells' factor `before`
    cells: Rescaled

    def arrivals(self, now: Array, years: slice) -> Array:
        spread = self.cells.spread(rows_of(self.leaving, years) * now[:, self.source], years)
        spread *= rows_of(self.cells.after, years)
        return spread

    def expected_value(self, value: Array, years: slice) -> Array:
        return self.cells.expected_value(value[:, self.target], years)

    def adjoint(self, value: Array, years: slice) -> Array:
        spread = self.cells.spread(rows_of(self.cells.after, years) * value[:, self.target], years)
        spread *= rows_of(self.leaving, years)
        return spread


class FactoredKernels:
    """Each method returns None if the population does not forget its start, and must be stepped year by year."""

    def __init__(self, transitions: Sequence[MeshTransition], ways: Sequence[_Channel | _Growth], years: int) -> None:
        self._transitions, self._ways, self._years = transitions, ways, years

    def with_scale(self, channel: MeshTransition, scale: Array) -> "FactoredKernels":
        pairs = zip(self._transitions, self._ways, strict=True)
        ways = [
            replace(way, scale=scale) if transition is channel and isinstance(way, _Channel) else way
            for transition, way in pairs
        ]
        return FactoredKernels(self._transitions, ways, self._years)

    def step(self, now: Array, years: slice) -> Array:
        """Each row of a population through a year of its own."""
        return _following(self._ways, now, years)

    def project(self, start: Array) -> tuple[Array, Array] | None:
        """The structure in each year and in the next, and each year's growth."""
        return side_by_side(self.step, start, self._years)

    def project_supplied(self, start: Array, given: MeshTransition) -> tuple[Array, Array] | None:
        """The numbers in each year and in the next, and how many use the route that delivers as many as its scale."""
        supply = self._ways[self._transitions.index(given)]
        assert isinstance(supply, _Channel)
        others = [way for way in self._ways if way is not supply]

        def step(now: Array, years: slice) -> Array:
            following = _following(others, now, years)
            following[:, supply.target] += supply.scale[years, None] * rows_of(supply.landing, years)
            return following

        found = side_by_side(step, start, self._years, linear=False)
        return found and (found[0], supply.using(found[0][:-1], EVERY_YEAR))

    def values(self, last: Array, structure: Array) -> tuple[Array, Array, list[Array]] | None:
        """From the values after the last year: those before the first, and the `value` and `worths` of a Flow."""

        def step(value: Array, back: slice) -> Array:
            years, before = slice(self._years - 1 - back.start, None, -back.step), np.zeros(value.shape)
            for way in self._ways:
                before[:, way.source] += way.adjoint(value, years)
            return before

        found = side_by_side(step, last, self._years)
        if found is None:
            return None
        values, growth = found[0][::-1], found[1][::-1]
        average = np.vecdot(values[:-1], structure)  # <v_t, w_t>, which times the growth is <v_{t+1}, K_t w_t>
        if not average.min() > 0:
            return None
        value = into_buffer(np.multiply, values[1:], 1 / (growth * average)[:, None])
        return (
            values[0] / average[0],
            value,
            [way.expected_value(value, EVERY_YEAR)[:, None, None] for way in self._ways],
        )


def _following(ways: Sequence[_Channel | _Growth], now: Array, years: slice) -> Array:
    following = np.zeros(now.shape)
    for way in ways:
        following[:, way.target] += way.arrivals(now, years)
    return following


def _profiles(kernels: YearlyKernels, years: slice) -> list[Array]:
    """Each route's, as [year, state]."""
    transitions, length = kernels.system.transitions, max(1, BLOCK_STATES // kernels.system.mesh.states)
    profiles = [buffer(years.stop - years.start, *transition.source.shape) for transition in transitions]
    for first in range(years.start, years.stop, length):
        values = kernels.values(slice(first, min(first + length, years.stop)))
        for transition, profile in zip(transitions, profiles, strict=True):
            profile[first - years.start :][:length] = values.rate(transition.profile)
    return [profile.reshape(len(profile), -1) for profile in profiles]


def factored_kernels(kernels: YearlyKernels, years: slice, scales: Sequence[Array]) -> FactoredKernels | None:
    """None if the model has no such form, or the years are too few to gain from it."""
    system, count = kernels.system, years.stop - years.start
    if not system.can_be_factored or count < FEWEST_YEARS:
        return None
    values, ways = kernels.values(years), list[_Channel | _Growth]()
    for transition, rate, scale in zip(system.transitions, _profiles(kernels, years), scales, strict=True):
        first, scale = transition.target.first, scale[years]
        if transition.is_rank_one:
            landing = TransitionKernel.of(transition, np.ones((1, 1, 1, 1)), values).destination()
            ways.append(
                _Channel(transition.source.states, slice(first, first + landing.shape[1]), rate, scale, landing)
            )
        elif cells := rescaled(transition, values):
            leaving = into_buffer(np.multiply, rate, cells.before)
            leaving = leaving if (scale == 1).all() else leaving * scale[:, None]
            ways.append(_Growth(transition.source.states, transition.target.states, leaving, cells))
        else:
            return None
    return FactoredKernels(system.transitions, ways, count)
