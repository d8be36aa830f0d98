"""How to step many strategies at once: whatever they share goes into the year's matrices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stochipm.buffers import buffer
from stochipm.engine.kernel import TransitionKernel, each_row
from stochipm.engine.mesh import StageMesh
from stochipm.engine.shortcuts.program import compile_stages
from stochipm.engine.system import Span, System
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import Totals, YearlyKernels
from stochipm.expressions.algebra import LARGEST_LOGIT, product, separate_exponentials, split_factors
from stochipm.expressions.formula import ONE, Formula, variable
from stochipm.expressions.values import RATE_AXES, Values
from stochipm.montecarlo import Array


def numbers_in(block: StageMesh) -> Formula:
    return variable(f"numbers in {block.name}")


@dataclass(frozen=True)
class Split:
    """numbers x rate, as `own` x `shared`. Only the first differs between populations."""

    block: StageMesh
    own: Formula
    shared: Formula


@dataclass(frozen=True)
class BatchTransition:
    """A route, and how a batch takes it: as a `channel`, by one `matrix`, or `in_general`."""

    on_mesh: MeshTransition
    method: str
    rate: Split
    scale: Formula  # of a channel, if it differs between populations
    size: Formula | None  # a destination that differs between populations
    quality: Formula | None


@dataclass(frozen=True)
class Stack:
    """All the matrices and channels into one stage, one above another, so that a single product takes them."""

    target: StageMesh
    rows: dict[int, slice]  # by the place of a way: one for each of its source's sizes, or one for a channel
    height: int


class Year(NamedTuple):
    """What all populations share in one year."""

    number: int
    given: tuple[Any, ...]  # the values of the plan's `yearly` parts
    weights: tuple[Array, ...]  # flat, for each of the plan's `sums`
    ways: tuple[Any, ...]  # for each way: a channel's flat weights, or a Move, or None for a matrix
    stacks: tuple[Array, ...]  # for each of the plan's `stacks`: [row, place in the target]


class BatchPlan:
    """If `totals` is None, each population has its own; with `counting`, they are found from its own numbers.
    What goes through a `withheld` channel is left to the caller."""

    def __init__(
        self,
        system: System,
        strategies: Array,
        totals: Totals | None,
        counting: bool = False,
        withheld: MeshTransition | None = None,
    ) -> None:
        self.system, self.withheld = system, withheld
        differs = (strategies != strategies[0]).any(axis=0)
        self.traits = {system.variables[trait]: trait for trait in np.flatnonzero(differs)}
        self.kernels = YearlyKernels(system, strategies[0], totals)
        self._own_totals = frozenset(system.equations.totals if totals is None else ())
        self._yearly = system.yearly_names | set(totals or ())
        self._own = self._own_totals | set(self.traits)
        self.ways = [self._way(transition) for transition in system.transitions]
        blocks = system.mesh.blocks
        self.stacks = [stack for stack in map(self._stack, blocks.values()) if stack.rows]
        self.sums = {
            total: [self._split(blocks[stage], weight) for stage, weight in weights.items()]
            for total, weights in (self.system.equations.totals if counting else {}).items()
        }
        needed = [part for way in self.ways for part in (way.rate.own, way.scale, way.size, way.quality) if part]
        changing = self._own_totals | {numbers_in(block).value for block in blocks.values()}

        def is_live(part: Formula) -> bool:
            return part.depends_on(changing) or (part.depends_on(self.traits) and part.depends_on(self._yearly))

        groups = [[split.own for split in splits] for splits in self.sums.values()]
        given, self.programs = compile_stages([*groups, needed], is_live)
        self.yearly = [part for part in given if part.depends_on(self._yearly)]
        self.fixed = [part for part in given if not part.depends_on(self._yearly)]

    def _is_moderate(self, part: Formula) -> bool:
        if part.depends_on(self._own_totals):
            return False
        stretches = (
            slice(start, min(start + 4096, self.kernels.length)) for start in range(0, self.kernels.length, 4096)
        )
        return all(np.abs(self.kernels.values(years)[part]).max() < LARGEST_LOGIT / 3 for years in stretches)

    def _split(self, block: StageMesh, rate: Formula) -> Split:
        rate = separate_exponentials(rate, self.traits, self._yearly, self._is_moderate)
        own, shared = split_factors(rate, lambda factor: factor.depends_on(self._own))
        # Divisors go first, as a probability and its complement then share that step.
        ordered = dict(sorted(own.items(), key=lambda pair: pair[1] > 0))
        return Split(block, product(ordered, numbers_in(block)), product(shared))

    def _way(self, transition: MeshTransition) -> BatchTransition:
        size, quality = (
            destination.cells if destination and not destination.names.isdisjoint(self._own) else None
            for destination in (transition.formula.size, transition.formula.quality)
        )
        if transition.is_rank_one and not (size or quality):
            if transition is self.withheld:
                return BatchTransition(
                    transition, "channel", self._split(transition.source, transition.profile), ONE, None, None
                )
            if transition.scale.depends_on(self._own):
                return BatchTransition(
                    transition,
                    "channel",
                    self._split(transition.source, transition.profile),
                    transition.scale,
                    None,
                    None,
                )
            return BatchTransition(
                transition, "channel", self._split(transition.source, transition.formula.rate), ONE, None, None
            )
        method = "matrix" if transition.is_one_matrix and not size else "in_general"
        return BatchTransition(
            transition, method, self._split(transition.source, transition.formula.rate), ONE, size, quality
        )

    def _stack(self, target: StageMesh) -> Stack:
        rows, height = {}, 0
        for place, way in enumerate(self.ways):
            if way.on_mesh.target is target and way.method != "in_general":
                rows[place] = slice(height, height + (len(way.on_mesh.source.size) if way.method == "matrix" else 1))
                height = rows[place].stop
        return Stack(target, rows, height)

    def stretches(self, stop: int) -> Iterator[list[Year]]:
        """The years before `stop`, a span at a time."""
        for span in self.system.spans(stop):
            values, count = self.kernels.values(span), len(span)
            transitions = [self._move(way, span, values) for way in self.ways]
            given = [_each_year(values[part], count) for part in self.yearly]
            weights = [_flat(split.block, values.rate(split.shared), count) for split in chain(*self.sums.values())]
            ways = [_prepared(way, transition, count) for way, transition in zip(self.ways, transitions, strict=True)]
            stacks = [each_row(_stacked(stack, transitions), count) for stack in self.stacks]
            by_year = (zip(*lists, strict=True) if lists else [()] * count for lists in (given, weights, ways, stacks))
            yield list(map(Year, range(span.start, span.stop), *by_year))

    def _move(self, way: BatchTransition, span: Span, values: Values) -> TransitionKernel:
        """What all populations share of a route, with a row for each year."""
        on_mesh, kinds = way.on_mesh, self.system.kinds
        shared = self.kernels.values_of_kinds if kinds else values
        size, quality = on_mesh.fixed_size, on_mesh.fixed_quality
        if on_mesh.formula.size and not way.size:
            size = shared.cells(on_mesh.formula.size.cells)
        if on_mesh.formula.quality and not way.quality:
            quality = shared.cells(on_mesh.formula.quality.cells)
        transition = TransitionKernel(on_mesh, np.ones((1, 1, 1, 1)), size, quality)
        return replace(
            transition.take(kinds[1][span.years]) if kinds else transition, rate=values.rate(way.rate.shared)
        )


def _prepared(way: BatchTransition, transition: TransitionKernel, count: int) -> list[Any]:
    if way.method == "channel":
        return _flat(way.on_mesh.source, transition.rate, count)
    if way.method == "matrix":
        return [None] * count
    return [transition.take(slice(year, year + 1)) for year in range(count)]


def _stacked(stack: Stack, transitions: list[TransitionKernel]) -> Array:
    """[year, row, place]. A channel's row is where it delivers; a matrix is multiplied by its rate."""
    own = [transitions[place] for place in stack.rows]
    stacked = buffer(max(transition.rows for transition in own), stack.height, math.prod(stack.target.shape[1:]))
    for transition, rows in zip(own, stack.rows.values(), strict=True):
        if transition.on_mesh.is_rank_one:
            stacked[:, rows.start] = transition.destination()
        else:
            assert transition.size is not None
            np.multiply(transition.rate[:, 0, 0, :, None], transition.size[:, 0, 0], out=stacked[:, rows])
    return stacked


def _flat(block: StageMesh, rate: Array, count: int) -> list[Array]:
    return each_row(block.full(rate).reshape(len(rate), -1), count)


def _each_year(values: Array, count: int) -> list[Any]:
    if values.size == count and values.ndim == RATE_AXES and len(values) == count:
        return list(values.ravel())
    return each_row(values[:, None], count)
