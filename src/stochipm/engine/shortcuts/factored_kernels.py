"""A shortcut for random years: no matrix is built, and thousands of years are stepped in segments.

It needs every transition to be of rank one, or a normal distribution that can be factored.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.kernel import TransitionKernel, rows_of
from stochipm.engine.projection import BackwardPass, Projector, Trajectory, YearlyStep
from stochipm.engine.shortcuts.factored_normal import FactoredNormal, can_be_factored, factored_normal
from stochipm.engine.shortcuts.segments import FEWEST_YEARS, step_in_segments
from stochipm.engine.system import Span, System, joined, whole_of
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.montecarlo import Array

EVERY_YEAR = slice(None)
RATES_AT_ONCE = 15_000  # states times years, so that the steps towards a rate stay in the processor's cache
KEPT_STRETCHES = 3  # for the backward pass; each takes about 30 MB


def has_factored_kernels(system: System) -> bool:
    """Whether no two years are alike, and yet none needs a matrix of its own."""
    return not system.kinds and all(one.is_rank_one or can_be_factored(one) for one in system.transitions)


@dataclass(frozen=True)
class _RankOneTransition:
    """Arrays are [year, state], with one row if the years are alike. The `years` of a method are those of its rows."""

    source: slice
    target: slice  # its first age class
    rate: Array
    destination: Array
    scale: Array  # [year]

    def scaled(self, scale: Array) -> Self:
        return replace(self, scale=scale)

    def leaving(self, now: Array, years: slice) -> Array:
        return np.vecdot(rows_of(self.rate, years), now[:, self.source])

    def arrivals(self, now: Array, years: slice) -> Array:
        return (self.scale[years] * self.leaving(now, years))[:, None] * rows_of(self.destination, years)

    def expected_value(self, value: Array, years: slice) -> Array:
        return np.vecdot(rows_of(self.destination, years), value[:, self.target])[:, None]

    def value_before(self, value: Array, years: slice) -> Array:
        return self.scale[years, None] * self.expected_value(value, years) * rows_of(self.rate, years)


@dataclass(frozen=True)
class _NormalTransition:
    source: slice
    target: slice
    rate: Array  # times the factor `before` of the cells
    cells: FactoredNormal

    def scaled(self, scale: Array) -> Self:
        return self if (scale == 1).all() else replace(self, rate=self.rate * scale[:, None])

    def arrivals(self, now: Array, years: slice) -> Array:
        arriving = self.cells.spread(rows_of(self.rate, years) * now[:, self.source], years)
        arriving *= rows_of(self.cells.after, years)
        return arriving

    def expected_value(self, value: Array, years: slice) -> Array:
        return rows_of(self.cells.before, years) * self._spread_value(value, years)

    def value_before(self, value: Array, years: slice) -> Array:
        before = self._spread_value(value, years)
        before *= rows_of(self.rate, years)
        return before

    def _spread_value(self, value: Array, years: slice) -> Array:
        return self.cells.spread(rows_of(self.cells.after, years) * value[:, self.target], years)


Factored = list[_RankOneTransition | _NormalTransition]


def _forward(transitions: Factored, now: Array, years: slice) -> Array:
    following = np.zeros(now.shape)
    for transition in transitions:
        following[:, transition.target] += transition.arrivals(now, years)
    return following


def _profiles(kernels: YearlyKernels, years: slice) -> list[Array]:
    """Return each transition's rate without its scale, as [year, state]."""
    transitions, length = kernels.system.transitions, max(1, RATES_AT_ONCE // kernels.system.mesh.states)
    profiles = [np.empty((years.stop - years.start, *transition.source.shape)) for transition in transitions]
    for first in range(years.start, years.stop, length):
        values = kernels.values(slice(first, min(first + length, years.stop)))
        for transition, profile in zip(transitions, profiles, strict=True):
            profile[first - years.start :][:length] = values.rate(transition.profile)
    return [profile.reshape(len(profile), -1) for profile in profiles]


def _unscaled(kernels: YearlyKernels, years: slice) -> Factored | None:
    values, found = kernels.values(years), Factored()
    for transition, rate in zip(kernels.system.transitions, _profiles(kernels, years), strict=True):
        source, target = transition.source.states, transition.target.states
        if transition.is_rank_one:
            destination = TransitionKernel.of(transition, np.ones((1, 1, 1, 1)), values).destination()
            first_age = slice(target.start, target.start + destination.shape[1])
            found.append(_RankOneTransition(source, first_age, rate, destination, np.ones(len(rate))))
        elif cells := factored_normal(transition, values):
            rate *= cells.before
            found.append(_NormalTransition(source, target, rate, cells))
        else:
            return None
    return found


def _factored(kernels: YearlyKernels, years: slice, scales: Sequence[Array], keep: bool = False) -> Factored | None:
    """Return the transitions in some years; or None if the years are too few to gain from it, or too extreme."""
    if years.stop - years.start < FEWEST_YEARS:
        return None
    key = years.start, years.stop
    unscaled = kernels.prepared.get(key) or _unscaled(kernels, years)
    if keep and len(kernels.prepared) < KEPT_STRETCHES:
        kernels.prepared[key] = unscaled
    return unscaled and [one.scaled(scale[years]) for one, scale in zip(unscaled, scales, strict=True)]


class FactoredProjector(Projector):
    """It leaves a stretch to the plain stepper if the population does not forget its start."""

    def step_without_matrices(self, kernels: YearlyKernels, years: slice) -> YearlyStep | None:
        transitions = _factored(kernels, years, kernels.scales)
        return partial(_forward, transitions) if transitions else None

    def _structures(self, kernels: YearlyKernels, spans: Sequence[Span], start: Array) -> tuple[Array, Array]:
        whole = whole_of(spans)
        transitions = _factored(kernels, whole.years, kernels.scales, keep=True)
        found = step_in_segments(partial(_forward, transitions), start, len(whole)) if transitions else None
        return found or super()._structures(kernels, spans, start)

    def _supplied_numbers(
        self, kernels: YearlyKernels, scales: Sequence[Array], spans: Sequence[Span], start: Array
    ) -> tuple[Array, Array]:
        assert self.system.supply
        whole = whole_of(spans)
        if others := _factored(kernels, whole.years, scales, keep=True):
            supply = others.pop(self.system.transitions.index(self.system.supply.transition))
            assert isinstance(supply, _RankOneTransition)

            def step(now: Array, years: slice) -> Array:
                following = _forward(others, now, years)
                following[:, supply.target] += supply.scale[years, None] * rows_of(supply.destination, years)
                return following

            if found := step_in_segments(step, start, len(whole), rescale=False):
                return found[0], supply.leaving(found[0][:-1], EVERY_YEAR)
        return super()._supplied_numbers(kernels, scales, spans, start)

    def _values(self, trajectory: Trajectory, spans: Sequence[Span], later: Array, longest: int) -> BackwardPass:
        kernels = trajectory.kernels
        if transitions := _factored(kernels, whole_of(spans).years, kernels.scales):
            structure = np.concatenate([trajectory.structures(span) for span in spans])
            if found := _values_in_segments(transitions, later, structure):
                first, value = found
                expected = [transition.expected_value(value, EVERY_YEAR)[:, None, None] for transition in transitions]
                for span in reversed(joined(spans, longest)):
                    own = span.within(spans)
                    own_expected = [values[own] for values in expected]
                    yield StructureAndValue(
                        kernels, span, structure[own], value[own], own_expected, kernels.values(span)
                    )
                return first
        return (yield from super()._values(trajectory, spans, later, longest))


def _values_in_segments(transitions: Factored, last: Array, structure: Array) -> tuple[Array, Array] | None:
    """Step back from the values after the last year. Return those in the first year, and v_{t+1} for each year."""

    def step_back(value: Array, from_end: slice) -> Array:
        years, before = slice(len(structure) - 1 - from_end.start, None, -from_end.step), np.zeros(value.shape)
        for transition in transitions:
            before[:, transition.source] += transition.value_before(value, years)
        return before

    found = step_in_segments(step_back, last, len(structure))
    if found is None:
        return None
    values, growth = found[0][::-1], found[1][::-1]
    average = np.vecdot(values[:-1], structure)  # <v_t, w_t>, which times the growth is <v_{t+1}, K_t w_t>
    if not average.min() > 0:
        return None
    return values[0] / average[0], values[1:] * (1 / (growth * average))[:, None]
