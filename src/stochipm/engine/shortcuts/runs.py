"""Thousands of years at once, for a life cycle whose every transition is a channel or a rescaled normal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochipm.buffers import buffer, into_buffer
from stochipm.engine.kernel import Move, rows_of
from stochipm.engine.routes import Route
from stochipm.engine.shortcuts.lanes import FEWEST_YEARS, side_by_side
from stochipm.engine.shortcuts.rescaled import Rescaled, rescaled
from stochipm.engine.yearly import Kernels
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

    def worth(self, value: Array, years: slice) -> Array:
        return np.vecdot(rows_of(self.landing, years), value[:, self.target])[:, None]

    def adjoint(self, value: Array, years: slice) -> Array:
        return self.scale[years, None] * self.worth(value, years) * rows_of(self.rate, years)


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

    def worth(self, value: Array, years: slice) -> Array:
        return self.cells.worth(value[:, self.target], years)

    def adjoint(self, value: Array, years: slice) -> Array:
        spread = self.cells.spread(rows_of(self.cells.after, years) * value[:, self.target], years)
        spread *= rows_of(self.leaving, years)
        return spread


class Run:
    """Each method returns None if the population does not forget its start, and must be stepped year by year."""

    def __init__(self, routes: Sequence[Route], ways: Sequence[_Channel | _Growth], years: int) -> None:
        self._routes, self._ways, self._years = routes, ways, years

    def with_scale(self, channel: Route, scale: Array) -> "Run":
        pairs = zip(self._routes, self._ways, strict=True)
        ways = [
            replace(way, scale=scale) if route is channel and isinstance(way, _Channel) else way for route, way in pairs
        ]
        return Run(self._routes, ways, self._years)

    def step(self, now: Array, years: slice) -> Array:
        """Each row of a population through a year of its own."""
        return _following(self._ways, now, years)

    def project(self, start: Array) -> tuple[Array, Array] | None:
        """The structure in each year and in the next, and each year's growth."""
        return side_by_side(self.step, start, self._years)

    def project_supplied(self, start: Array, given: Route) -> tuple[Array, Array] | None:
        """The numbers in each year and in the next, and how many use the route that delivers as many as its scale."""
        supply = self._ways[self._routes.index(given)]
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
        return values[0] / average[0], value, [way.worth(value, EVERY_YEAR)[:, None, None] for way in self._ways]


def _following(ways: Sequence[_Channel | _Growth], now: Array, years: slice) -> Array:
    following = np.zeros(now.shape)
    for way in ways:
        following[:, way.target] += way.arrivals(now, years)
    return following


def _profiles(kernels: Kernels, years: slice) -> list[Array]:
    """Each route's, as [year, state]."""
    routes, length = kernels.system.routes, max(1, BLOCK_STATES // kernels.system.mesh.states)
    profiles = [buffer(years.stop - years.start, *route.source.shape) for route in routes]
    for first in range(years.start, years.stop, length):
        values = kernels.values(slice(first, min(first + length, years.stop)))
        for route, profile in zip(routes, profiles, strict=True):
            profile[first - years.start :][:length] = values.rate(route.profile)
    return [profile.reshape(len(profile), -1) for profile in profiles]


def run_of(kernels: Kernels, years: slice, scales: Sequence[Array]) -> Run | None:
    """None if the model has no such form, or the years are too few to gain from it."""
    system, count = kernels.system, years.stop - years.start
    if not system.has_runs or count < FEWEST_YEARS:
        return None
    values, ways = kernels.values(years), list[_Channel | _Growth]()
    for route, rate, scale in zip(system.routes, _profiles(kernels, years), scales, strict=True):
        first, scale = route.target.first, scale[years]
        if route.is_channel:
            landing = Move.of(route, np.ones((1, 1, 1, 1)), values).landing()
            ways.append(_Channel(route.source.states, slice(first, first + landing.shape[1]), rate, scale, landing))
        elif cells := rescaled(route, values):
            leaving = into_buffer(np.multiply, rate, cells.before)
            leaving = leaving if (scale == 1).all() else leaving * scale[:, None]
            ways.append(_Growth(route.source.states, route.target.states, leaving, cells))
        else:
            return None
    return Run(system.routes, ways, count)
