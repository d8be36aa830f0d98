"""Many populations stepped side by side, so that they share one matrix product a year."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochipm.engine.kernel import TransitionKernel, rows_of
from stochipm.engine.shortcuts.program import Runner, aligned
from stochipm.engine.shortcuts.side_by_side_plan import BatchPlan, BatchTransition, Year, numbers_in
from stochipm.engine.system import System
from stochipm.expressions.formula import ONE, Formula, variable
from stochipm.expressions.values import RATE_AXES, Values, with_axes
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array

BATCH_STATES = 20_000  # of all the populations of a batch together: what stays in the processor's cache
LARGEST_LOG_NUMBER = 300.0  # beyond this the totals are as good as 0, or as infinite


class Batch:
    """`numbers` has an array [population, age, quality, size] for each stage, to be multiplied by exp(`log_scale`)."""

    def __init__(self, plan: BatchPlan, strategies: Array, start: Array) -> None:
        self.plan, self.count = plan, len(strategies)
        blocks = plan.system.mesh.blocks.values()
        start = np.broadcast_to(start, (self.count, plan.system.mesh.states))
        self.numbers = {block: aligned(block.of(start)) for block in blocks}
        self._flat = {block: numbers.reshape(self.count, -1) for block, numbers in self.numbers.items()}
        self._ones = {block: np.ones(flat.shape[1]) for block, flat in self._flat.items()}
        self.log_scale, self._scale = np.zeros(self.count), np.ones(self.count)
        self.erratic = not plan.system.mesh.size_only
        own = {name: by_row(strategies[:, trait]) for name, trait in plan.traits.items()}
        values = Values(own, plan.kernels.values(slice(1)))
        self._memory: dict[Formula, Any] = {numbers_in(block): numbers for block, numbers in self.numbers.items()}
        for part in plan.fixed:
            self._memory[part] = aligned(values[part]) if np.ndim(values[part]) else values[part]
        self._totals = {name: variable(name) for name in plan.system.equations.totals}
        self._programs = [Runner(program, self._memory) for program in plan.programs]
        self._stacked = [aligned(np.zeros((self.count, stack.height))) for stack in plan.stacks]
        self._leaving: dict[int, Array] = {}  # by the place of a way: its part of those
        for stack, stacked in zip(plan.stacks, self._stacked, strict=True):
            for place, rows in stack.rows.items():
                is_matrix = plan.ways[place].method == "matrix"
                self._leaving[place] = stacked[:, None, None, rows] if is_matrix else stacked[:, rows.start]
                if is_matrix:  # the program then writes it there
                    self._memory.setdefault(plan.ways[place].rate.own, self._leaving[place])
        whole = [stack.target for stack in plan.stacks if stack.target.stage.ages == 1]
        self._cleared = [flat for block, flat in self._flat.items() if block not in whole]
        self._first_ages = [self.numbers[stack.target][:, 0].reshape(self.count, -1) for stack in plan.stacks]

    def meet(self, totals: Mapping[str, Array]) -> None:
        """Set this year's totals, one for each population."""
        for name, values in totals.items():
            self._memory[self._totals[name]] = by_row(values)

    def count_totals(self, year: Year) -> dict[str, Array]:
        """Find this year's totals from the populations' own numbers."""
        memory, weights, found = self._memory, iter(year.weights), {}
        memory.update(zip(self.plan.yearly, year.given, strict=True))
        for (name, splits), program in zip(self.plan.sums.items(), self._programs, strict=False):
            program.run()
            found[name] = self._scale * sum(
                memory[split.own].reshape(self.count, -1) @ next(weights) for split in splits
            )
            self.meet({name: found[name]})
        return found

    def advance(self, year: Year) -> Array | None:
        """Take every route; return how many took the one that is withheld."""
        memory, plan, withheld = self._memory, self.plan, None
        memory.update(zip(plan.yearly, year.given, strict=True))
        self._programs[-1].run()
        others = []
        for place, (way, shared) in enumerate(zip(plan.ways, year.ways, strict=True)):
            own = memory[way.rate.own]
            if way.method == "in_general":
                others.append((self.numbers[way.on_mesh.target], self._arrivals(way, shared)))
            elif way.method == "matrix":
                if own is not self._leaving[place]:
                    self._leaving[place][...] = own
            elif way.on_mesh is plan.withheld:
                withheld = own.reshape(self.count, -1).dot(shared)
            else:
                own.reshape(self.count, -1).dot(shared, self._leaving[place])
                if way.scale is not ONE:
                    self._leaving[place] *= memory[way.scale].ravel()
        for flat in self._cleared:
            flat[...] = 0
        for leaving, matrix, arriving in zip(self._stacked, year.stacks, self._first_ages, strict=True):
            np.matmul(leaving, matrix, arriving)
        for numbers, arriving in others:
            numbers += arriving
        return withheld

    def _arrivals(self, way: BatchTransition, transition: TransitionKernel) -> Array:
        if way.size:
            transition = replace(transition, size=with_axes(self._memory[way.size], RATE_AXES + 1))
        if way.quality:
            transition = replace(transition, quality=with_axes(self._memory[way.quality], RATE_AXES + 1))
        return transition.arrivals(self._memory[way.rate.own] * transition.rate)

    def sizes(self) -> Array:
        first, *others = (flat.dot(self._ones[block]) for block, flat in self._flat.items())
        return sum(others, first)

    def log_sizes(self) -> Array:
        return self.log_scale + np.log(self.sizes())

    def rescale(self) -> None:
        """Bring every population back to one individual, and keep its growth in `log_scale`."""
        sizes = self.sizes()
        self.log_scale += np.log(sizes)
        sizes[sizes == 0] = 1
        for flat in self._flat.values():
            flat /= sizes[:, None]
        self._scale = np.exp(self.log_scale.clip(-LARGEST_LOG_NUMBER, LARGEST_LOG_NUMBER))

    def hold(self, numbers: Array, is_held: Array) -> None:
        """Let some populations set this year's totals as if they were of these numbers."""
        self.rescale()
        np.copyto(self._scale, numbers, where=is_held)

    def keep_in_range(self, year: int) -> None:
        """With size alone, numbers change steadily, so after a calm start a look every few years will do."""
        if not (self.erratic or year < 8 or year % 8 == 0):
            return
        sizes = self.sizes()
        if sizes.min() < 1e-30 or sizes.max() > 1e30:
            self.erratic |= bool(year < 8 or sizes.min() < 1e-60 or sizes.max() > 1e60)
            self.rescale()


def _batches(plan: BatchPlan, strategies: Array, start: Array) -> list[tuple[slice, Batch]]:
    widest = max(64, BATCH_STATES // plan.system.mesh.states)
    width = 16 * math.ceil(len(strategies) / math.ceil(len(strategies) / widest) / 16)
    parts = [slice(first, first + width) for first in range(0, len(strategies), width)]
    return [(part, Batch(plan, strategies[part], rows_of(np.atleast_2d(start), part))) for part in parts]


def _edges(system: System) -> dict[int, int]:
    return {year: index for index, year in enumerate(system.years.edges.tolist())}


def batch_residents(
    system: System, strategies: Array, start: Array, stop: int, held_at: Array | None = None
) -> tuple[dict[str, Array], Array]:
    """Each resident's totals [year, resident] and log N [edge, resident].

    A resident that is `held_at` a number, and not NaN, always sets the totals of a population of that size. Its log N
    then sums the growth that it would have had in each year.
    """
    held_at = np.full(len(strategies), np.nan) if held_at is None else held_at
    is_held = ~np.isnan(held_at)
    plan, edge = BatchPlan(system, strategies, None, counting=True), _edges(system)
    totals = {name: np.empty((stop, len(strategies))) for name in system.equations.totals}
    log_sizes = np.empty((len(edge), len(strategies)))
    log_sizes[:] = np.log(start.sum(axis=-1))
    batches = _batches(plan, strategies, start)
    with np.errstate(all="ignore"):
        for stretch in plan.stretches(stop):
            for part, batch in batches:
                own_numbers, own_held = held_at[part], is_held[part]
                any_are_held = own_held.any()
                for year in stretch:
                    if any_are_held:
                        batch.hold(own_numbers, own_held)
                    for name, values in batch.count_totals(year).items():
                        totals[name][year.number, part] = values
                    batch.advance(year)
                    if not any_are_held:
                        batch.keep_in_range(year.number)
                    if year.number + 1 in edge:
                        log_sizes[edge[year.number + 1], part] = batch.log_sizes()
    return totals, log_sizes


def batch_log_sizes(
    system: System, strategies: Array, start: Array, totals: Mapping[str, Array], resident: Array
) -> Array:
    """log N [edge, invader], where invader i meets the column `resident[i]` of each total [year, resident]."""
    one_resident = (resident == resident[0]).all()
    shared = {name: values[:, resident[0]] for name, values in totals.items()} if one_resident else None
    plan, edge = BatchPlan(system, strategies, shared), _edges(system)
    log_sizes, batches = np.full((len(edge), len(strategies)), np.log(start.sum())), _batches(plan, strategies, start)
    with np.errstate(all="ignore"):
        for stretch in plan.stretches(max(edge)):
            for part, batch in batches:
                for year in stretch:
                    if not one_resident:
                        batch.meet({name: values[year.number, resident[part]] for name, values in totals.items()})
                    batch.advance(year)
                    batch.keep_in_range(year.number)
                    if year.number + 1 in edge:
                        log_sizes[edge[year.number + 1], part] = batch.log_sizes()
    return log_sizes
