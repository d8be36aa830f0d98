"""A shortcut for random years: no matrix is built, and thousands of years are stepped in segments.

It needs every transition to be of rank one, or a normal distribution that can be factored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.kernel import TransitionKernel, rows_of
from stochipm.engine.projection import BackwardPass, Trajectory, YearlyStep
from stochipm.engine.shortcuts.factored_normal import FactoredNormal, can_be_factored, factored_normal
from stochipm.engine.shortcuts.prepared_steps import PreparedProjector
from stochipm.engine.shortcuts.segments import FEWEST_YEARS, step_in_segments
from stochipm.engine.system import Span, System, whole_of
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array

EVERY_YEAR = slice(None)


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
    rate: Array  # times its scale, and the factor `before` of the cells
    cells: FactoredNormal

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


def _factored(kernels: YearlyKernels, years: slice, scales: Sequence[Array]) -> Factored | None:
    """Return the transitions in some years; or None if the years are too few to gain from it, or too extreme."""
    if years.stop - years.start < FEWEST_YEARS:
        return None
    values, found = kernels.values(years), Factored()
    for transition, scale in zip(kernels.system.transitions, scales, strict=True):
        source, target = transition.source.states, transition.target.states
        rate = transition.source.flat(values.rate(transition.profile))
        if transition.is_rank_one:
            destination = TransitionKernel.of(transition, rate, values).destination()
            first_age = slice(target.start, target.start + destination.shape[1])
            found.append(_RankOneTransition(source, first_age, rate, destination, scale[years]))
        elif cells := factored_normal(transition, values):
            rate = rate * cells.before if transition.scale is ONE else rate * cells.before * scale[years, None]
            found.append(_NormalTransition(source, target, rate, cells))
        else:
            return None
    return found


class FactoredProjector(PreparedProjector):
    """It steps a stretch year by year if the population does not forget its start."""

    def step_without_matrices(self, kernels: YearlyKernels, years: slice) -> YearlyStep | None:
        transitions = _factored(kernels, years, kernels.scales)
        return partial(_forward, transitions) if transitions else None

    def structures(self, kernels: YearlyKernels, spans: Sequence[Span], start: Array) -> tuple[Array, Array]:
        step = self.step_without_matrices(kernels, whole_of(spans).years)
        found = step_in_segments(step, start, len(whole_of(spans))) if step else None
        return found or super().structures(kernels, spans, start)

    def _supplied_numbers(
        self, kernels: YearlyKernels, scales: Sequence[Array], spans: Sequence[Span], start: Array
    ) -> tuple[Array, Array]:
        assert self.system.supply
        whole = whole_of(spans)
        if others := _factored(kernels, whole.years, scales):
            supply = others.pop(self.system.transitions.index(self.system.supply.transition))
            assert isinstance(supply, _RankOneTransition)

            def step(now: Array, years: slice) -> Array:
                following = _forward(others, now, years)
                following[:, supply.target] += supply.scale[years, None] * rows_of(supply.destination, years)
                return following

            if found := step_in_segments(step, start, len(whole), rescale=False):
                return found[0], supply.leaving(found[0][:-1], EVERY_YEAR)
        return super()._supplied_numbers(kernels, scales, spans, start)

    def _values(self, trajectory: Trajectory, spans: Sequence[Span], later: Array) -> BackwardPass:
        kernels = trajectory.kernels
        if transitions := _factored(kernels, whole_of(spans).years, kernels.scales):
            structure = np.concatenate([trajectory.structures(span) for span in spans])
            if found := _values_in_segments(transitions, later, structure):
                first, value = found
                expected = [transition.expected_value(value, EVERY_YEAR)[:, None, None] for transition in transitions]
                for span in reversed(spans):
                    own, formulas = span.within(spans), kernels.values(span)
                    own_expected = [values[own] for values in expected]
                    yield StructureAndValue(kernels, span, structure[own], value[own], own_expected, formulas)
                return first
        return (yield from super()._values(trajectory, spans, later))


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
