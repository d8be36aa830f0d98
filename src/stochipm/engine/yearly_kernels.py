"""One strategy's kernels, year by year, under the totals that a resident sets."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.system import Span, System
from stochipm.expressions.formula import Formula
from stochipm.expressions.values import Values
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array

Totals = Mapping[str, Array]  # the value of each total in each year


class YearlyKernels:
    def __init__(self, system: System, strategy: Array, totals: Totals | None = None) -> None:
        self.system, self.strategy, self.totals = system, strategy, totals or {}
        self.length = min([len(system.years), *map(len, self.totals.values())])
        self._changed = system.changed(strategy)

    def values(self, years: Span | slice | Array) -> Values:
        """Return the formulas' values, with a row for each of some years."""
        if isinstance(years, Span):
            shared, years = self.system.values_of_span(years), years.years
        else:
            shared = self.system.values_in(years)
        return Values(self._changed | {name: by_row(total[years]) for name, total in self.totals.items()}, shared)

    def series(self, formula: Formula) -> Array:
        """Return each year's value of a formula that depends on no state."""
        years = slice(self.length)
        values = self.values(years) if formula.names else self.system.constants
        return np.broadcast_to(values.rate(formula).ravel(), self.length)

    @cached_property
    def scales(self) -> list[Array]:
        """Each transition's scale in each year."""
        return [self.series(transition.scale) for transition in self.system.transitions]

    def _kernel(self, values: Values, with_scales: bool = False) -> Kernel:
        transitions = []
        for transition in self.system.transitions:
            rate = transition.formula.rate if with_scales else transition.profile
            transitions.append(TransitionKernel.of(transition, values.rate(rate), values))
        return Kernel(self.system.mesh, transitions)

    @cached_property
    def values_of_kinds(self) -> Values:
        return Values(self._changed, self.system.values_of_kinds)

    @cached_property
    def of_kinds(self) -> Kernel:
        """The kernel without the scales, with a row for each kind of year."""
        return self._kernel(self.values_of_kinds)

    def unscaled(self, span: Span, values: Values | None = None) -> tuple[Kernel, Array]:
        """Return the kernel without the scales, and the row of it that each of the span's years has.

        Give the span's `values` if they are at hand, since they remember the parts of the kernel.
        """
        if self.system.kinds:
            return self.of_kinds, self.system.kinds[1][span.years]
        return self._kernel(values or self.values(span)), np.arange(len(span))

    def whole(self, span: Span, values: Values | None = None) -> Kernel:
        """Return the kernel with its scales, and a row for each year of a span."""
        kernel, rows = self.unscaled(span, values)
        kernel = kernel.take(rows) if self.system.kinds else kernel
        return kernel.scaled([scale[span.years] for scale in self.scales])

    def in_years(self, years: Array) -> Kernel:
        """Return the kernel with its scales, and a row for each of any years."""
        return self._kernel(self.values(years), with_scales=True)

    def by_kind(self, span: Span, values: Array, scale: Array) -> Array:
        """Multiply values [year, ...] by each year's scale, and sum them over the span's years of each kind."""
        assert self.system.kinds
        examples, kind = self.system.kinds
        of_kind = np.arange(len(examples))[:, None] == kind[span.years]
        return np.tensordot(of_kind * scale[span.years], values, 1)

    def first(self) -> Kernel:
        """Return the first year's kernel, which is all there is to a constant environment."""
        return self.whole(self.system.spans()[0]).take(slice(1))


def weights_of(system: System, total: str, values: Values) -> Array:
    """Return what each state adds to a total: [row, state]."""
    by_stage = {stage: values.rate(weight) for stage, weight in system.equations.totals[total].items()}
    weights = np.zeros((max(map(len, by_stage.values())), system.mesh.states))
    for stage, weight in by_stage.items():
        system.mesh.blocks[stage].of(weights)[...] = weight
    return weights


def totals_of(system: System, strategy: Array, population: Array, year: int = 0) -> dict[str, Array]:
    """Return the totals that a population [state] sets in one year. A weight may depend on an earlier total."""
    values, totals = YearlyKernels(system, strategy).values(slice(year, year + 1)), {}
    for name in system.equations.totals:
        totals[name] = weights_of(system, name, values) @ population
        values = Values({name: by_row(totals[name])}, values)
    return totals


def cohorts_must_mix(system: System) -> bool:
    """Whether one newborn's line must lead to every other. In a strict biennial, odd and even years never meet."""
    destinations = [destination for transition in system.transitions for destination in transition.formula.destinations]
    if len(system.mesh.blocks) > 1 or system.years.period > 1 or any(one.family != "normal" for one in destinations):
        return False
    if system.mesh.only.stage.ages == 1:
        return True
    for transition in system.transitions:
        if transition.births and not transition.profile.depends_on(system.equations.totals):
            breeding = transition.source.full(system.values_in(slice(1)).rate(transition.profile))[0].any(axis=(1, 2))
            if (breeding[1:] & breeding[:-1]).any():
                return True
    return False


def founder(system: System) -> Array:
    """Return the start of a projection: one newborn, and some of every state if cohorts might not mix."""
    return _newborn(system) if cohorts_must_mix(system) else _newborn(system) + evenly_spread(system)


def evenly_spread(system: System) -> Array:
    """Return one individual in each stage, shared equally among its states."""
    everyone = np.empty(system.mesh.states)
    for block in system.mesh.blocks.values():
        everyone[block.states] = 1 / math.prod(block.shape)
    return everyone


def _newborn(system: System) -> Array:
    """Return one newborn; or, if nothing is born, one individual spread over all the states."""
    population, values = np.zeros((1, system.mesh.states)), system.values_in(slice(1))
    births = [transition for transition in system.transitions if transition.births]
    for transition in births:
        arriving, parents = transition.target.of(population), np.ones((1, *transition.source.shape))
        if transition.formula.destination_names.isdisjoint(system.equations.totals):
            arriving += TransitionKernel.of(transition, parents, values).arrivals(parents / parents.size) / len(births)
        else:
            arriving[:, 0] += 1 / arriving[:, 0].size / len(births)
    return population[0] if population.any() else np.full(system.mesh.states, 1 / system.mesh.states)
