"""A shortcut for many populations: they are stepped side by side, and share one matrix product a year."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochipm.engine.kernel import TransitionKernel
from stochipm.engine.projection import Projector
from stochipm.engine.shortcuts.side_by_side_plan import PlannedTransition, SharedYear, SideBySidePlan, numbers_in
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import Totals
from stochipm.expressions.formula import ONE, Formula, variable
from stochipm.expressions.operations import OPERATIONS
from stochipm.expressions.values import RATE_AXES, Values, with_axes
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array

GROUP_STATES = 20_000  # of all the populations of a group together: what stays in the processor's cache
PLAN_STATES = 2**20  # of all the populations that are stepped on one building of the kernels
LARGEST_LOG_NUMBER = 300.0  # beyond this the totals are as good as 0, or as infinite


def _laid_out(values: Array) -> Array:
    """Return a copy. If it is a table of populations by sizes, each size is one run of memory, which is quicker."""
    is_table = values.ndim > 1 and math.prod(values.shape[1:-1]) == 1
    return np.array(values, order="F" if is_table else "C")


class PopulationGroup:
    """`numbers` has an array [population, age, quality, size] for each stage, to be multiplied by exp(`log_scale`)."""

    def __init__(self, plan: SideBySidePlan, strategies: Array, start: Array) -> None:
        self.plan, self.count, mesh = plan, len(strategies), plan.system.mesh
        start = np.broadcast_to(start, (self.count, mesh.states))
        self.numbers = {block: _laid_out(block.of(start)) for block in mesh.blocks.values()}
        self.log_scale, self._scale = np.zeros(self.count), np.ones(self.count)
        self._flat = [numbers.reshape(self.count, -1) for numbers in self.numbers.values()]
        self._ones = [np.ones(flat.shape[1]) for flat in self._flat]
        self._is_erratic = not mesh.size_only
        self._totals = {name: variable(name) for name in plan.system.equations.totals}

        traits = {name: by_row(strategies[:, trait]) for name, trait in plan.traits.items()}
        values = Values(traits, plan.kernels.values(slice(1)))
        self._known: dict[Formula, Any] = {numbers_in(block): numbers for block, numbers in self.numbers.items()}
        for part in plan.fixed_inputs:
            self._known[part] = _laid_out(values[part]) if np.ndim(values[part]) else values[part]

        # Those who leave for each stage, in the rows of its stacked matrix; and where that matrix puts them.
        self._leaving = {target: np.zeros((self.count, height), order="F") for target, height in plan.heights.items()}
        self._rows: dict[MeshTransition, Array] = {}
        for transition in plan.transitions:
            on_mesh = transition.on_mesh
            if transition.rows and on_mesh.is_one_matrix:  # its rate is worked out straight into its rows
                self._rows[on_mesh] = self._leaving[on_mesh.target][:, None, None, transition.rows]
                self._known.setdefault(transition.rate.own, self._rows[on_mesh])
        self._first_ages = [self.numbers[target][:, 0].reshape(self.count, -1) for target in plan.heights]
        overwritten = [target for target in plan.heights if target.stage.ages == 1]
        self._to_clear = [numbers for block, numbers in self.numbers.items() if block not in overwritten]

    def _calculate(self, parts: list[Formula]) -> None:
        """Work out some formulas, if possible into the arrays that held them last year."""
        known = self._known
        for part in parts:
            operation, arguments = OPERATIONS[part.function], map(known.__getitem__, part.arguments)
            is_ufunc = isinstance(operation, np.ufunc)
            known[part] = operation(*arguments, out=known.get(part)) if is_ufunc else operation(*arguments)

    def set_totals(self, totals: Mapping[str, Array]) -> None:
        """Set this year's totals, one for each population."""
        for name, values in totals.items():
            self._known[self._totals[name]] = by_row(values)

    def count_totals(self, year: SharedYear) -> dict[str, Array]:
        """Find this year's totals from the populations' own numbers."""
        weights, totals = iter(year.weights), {}
        self._known.update(zip(self.plan.yearly_inputs, year.inputs, strict=True))
        for (name, rates), parts in zip(self.plan.totals.items(), self.plan.calculations, strict=False):
            self._calculate(parts)
            by_stage = [self._known[rate.own].reshape(self.count, -1) @ next(weights) for rate in rates]
            totals[name] = self._scale * sum(by_stage[1:], by_stage[0])
            self.set_totals({name: totals[name]})
        return totals

    def advance(self, year: SharedYear) -> Array | None:
        """Step through one year. Return how many took the transition that is withheld, if there is one."""
        known, plan, withheld, unstacked = self._known, self.plan, None, []
        known.update(zip(plan.yearly_inputs, year.inputs, strict=True))
        self._calculate(plan.calculations[-1])
        for transition, shared in zip(plan.transitions, year.transitions, strict=True):
            on_mesh, own = transition.on_mesh, known[transition.rate.own]
            if transition.rows is None:
                unstacked.append((self.numbers[on_mesh.target], self._arrivals(transition, shared)))
            elif on_mesh.is_one_matrix:
                if own is not self._rows[on_mesh]:
                    self._rows[on_mesh][...] = own
            elif on_mesh is plan.withheld:
                withheld = own.reshape(self.count, -1).dot(shared)
            else:
                leaving = self._leaving[on_mesh.target][:, transition.rows.start]
                own.reshape(self.count, -1).dot(shared, out=leaving)
                if transition.own_scale is not ONE:
                    leaving *= known[transition.own_scale].ravel()
        for numbers in self._to_clear:
            numbers[...] = 0
        for leaving, matrix, arriving in zip(self._leaving.values(), year.matrices, self._first_ages, strict=True):
            np.matmul(leaving, matrix, out=arriving)
        for numbers, arriving in unstacked:
            numbers += arriving
        return withheld

    def _arrivals(self, transition: PlannedTransition, kernel: TransitionKernel) -> Array:
        if transition.own_size:
            kernel = replace(kernel, size=with_axes(self._known[transition.own_size], RATE_AXES + 1))
        if transition.own_quality:
            kernel = replace(kernel, quality=with_axes(self._known[transition.own_quality], RATE_AXES + 1))
        return kernel.arrivals(self._known[transition.rate.own] * kernel.rate)

    def sizes(self) -> Array:
        first, *others = map(np.ndarray.dot, self._flat, self._ones)
        return sum(others, first)

    def log_sizes(self) -> Array:
        return self.log_scale + np.log(self.sizes())

    def rescale(self) -> None:
        """Bring every population back to one individual, and keep its growth in `log_scale`."""
        sizes = self.sizes()
        self.log_scale += np.log(sizes)
        sizes[sizes == 0] = 1
        for flat in self._flat:
            flat /= sizes[:, None]
        self._scale = np.exp(np.minimum(np.maximum(self.log_scale, -LARGEST_LOG_NUMBER), LARGEST_LOG_NUMBER))

    def hold(self, numbers: Array, is_held: Array) -> None:
        """Let some populations set this year's totals as if they were of these numbers."""
        self.rescale()
        np.copyto(self._scale, numbers, where=is_held)

    def keep_in_range(self, year: int) -> None:
        """Rescale if numbers near overflow. With size alone they change steadily, so a test every few years will do."""
        if not (self._is_erratic or year < 8 or year % 8 == 0):
            return
        sizes = self.sizes()
        if sizes.min() < 1e-30 or sizes.max() > 1e30:
            self._is_erratic |= bool(year < 8 or sizes.min() < 1e-60 or sizes.max() > 1e60)
            self.rescale()


def _groups(plan: SideBySidePlan, strategies: Array, start: Array) -> list[tuple[slice, PopulationGroup]]:
    """Divide the populations into groups of about one size, which is a multiple of 16."""
    count = math.ceil(len(strategies) / max(64, GROUP_STATES // plan.system.mesh.states))
    width = 16 * math.ceil(len(strategies) / count / 16)
    members = [slice(first, first + width) for first in range(0, len(strategies), width)]
    return [(own, PopulationGroup(plan, strategies[own], start)) for own in members]


class SideBySideProjector(Projector):
    def residents(self, strategies: Array, start: Array, stop: int, held_at: Array) -> tuple[dict[str, Array], Array]:
        plan = SideBySidePlan(self.system, strategies, None, counting=True)
        edge_at = {year: edge for edge, year in enumerate(self.edges.tolist())}
        totals = {name: np.empty((stop, len(strategies))) for name in plan.totals}
        log_sizes = np.full((len(edge_at), len(strategies)), np.log(start.sum()))
        groups = _groups(plan, strategies, start)
        with np.errstate(all="ignore"):
            for years in plan.years(stop):
                for members, group in groups:
                    numbers, is_held = held_at[members], ~np.isnan(held_at[members])
                    any_are_held = is_held.any()
                    for year in years:
                        if any_are_held:
                            group.hold(numbers, is_held)
                        for name, values in group.count_totals(year).items():
                            totals[name][year.number, members] = values
                        group.advance(year)
                        if not any_are_held:
                            group.keep_in_range(year.number)
                        if year.number + 1 in edge_at:
                            log_sizes[edge_at[year.number + 1], members] = group.log_sizes()
        return totals, log_sizes

    def invader_log_sizes(self, invaders: Array, totals: Totals, residents: int) -> Array:
        pairs = np.arange(len(invaders) * residents)
        pieces = np.array_split(pairs, math.ceil(len(pairs) / max(16, PLAN_STATES // self.system.mesh.states)))
        log_sizes = [self._pairs(invaders[piece // residents], totals, piece % residents) for piece in pieces]
        return np.concatenate(log_sizes, axis=1).reshape(-1, len(invaders), residents)

    def _pairs(self, invaders: Array, totals: Totals, resident: Array) -> Array:
        """Return log N [edge, invader], where invader i meets the column `resident[i]` of each total."""
        one_resident = (resident == resident[0]).all()
        shared = {name: values[:, resident[0]] for name, values in totals.items()} if one_resident else None
        plan = SideBySidePlan(self.system, invaders, shared)
        edge_at = {year: edge for edge, year in enumerate(self.edges.tolist())}
        log_sizes = np.full((len(edge_at), len(invaders)), np.log(self.founder.sum()))
        groups = _groups(plan, invaders, self.founder)
        with np.errstate(all="ignore"):
            for years in plan.years(max(edge_at)):
                for members, group in groups:
                    for year in years:
                        if not one_resident:
                            columns = resident[members]
                            group.set_totals({name: total[year.number, columns] for name, total in totals.items()})
                        group.advance(year)
                        group.keep_in_range(year.number)
                        if year.number + 1 in edge_at:
                            log_sizes[edge_at[year.number + 1], members] = group.log_sizes()
        return log_sizes
