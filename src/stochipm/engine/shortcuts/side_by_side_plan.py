"""The plan for stepping many populations side by side: whatever they share goes into the year's matrices."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stochipm.engine.kernel import TransitionKernel, each_row
from stochipm.engine.mesh import StageMesh
from stochipm.engine.system import Span, System
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import Totals, YearlyKernels
from stochipm.expressions.algebra import LARGEST_LOGIT, product, separate_exponentials, split_factors
from stochipm.expressions.formula import ONE, Formula, parts_of, variable
from stochipm.expressions.values import RATE_AXES, Values
from stochipm.montecarlo import Array

YEARS_AT_ONCE = 4096


def numbers_in(block: StageMesh) -> Formula:
    return variable(f"numbers in {block.name}")


@dataclass(frozen=True)
class SplitRate:
    """A stage's numbers times a rate, as `own` x `shared`. Only `own` differs between populations."""

    block: StageMesh
    own: Formula
    shared: Formula


@dataclass(frozen=True)
class PlannedTransition:
    """A transition, with the parts that differ between populations set apart."""

    on_mesh: MeshTransition
    rate: SplitRate
    own_scale: Formula = ONE
    own_size: Formula | None = None  # the cells of a destination
    own_quality: Formula | None = None
    rows: slice | None = None  # its rows in the matrix of arrivals in its target, if all populations share those


class SharedYear(NamedTuple):
    """What all the populations share in one year."""

    number: int
    inputs: tuple[Any, ...]  # the values of the plan's `yearly_inputs`
    weights: tuple[Array, ...]  # the shared part of each of the plan's `totals`, by state
    transitions: tuple[Any, ...]  # for each: its shared rate if it has rank one, or its kernel if it has no `rows`
    matrices: tuple[Array, ...]  # for each stage in the plan's `heights`: [row, state in its first age class]


class SideBySidePlan:
    """All the shared matrices and rank-one transitions into a stage are stacked, so that one product takes them.

    If `totals` is None, each population has its own; with `counting`, they are found from its own numbers.
    The arrivals of a `withheld` transition, which must have rank one, are left to the caller.
    """

    def __init__(
        self,
        system: System,
        strategies: Array,
        totals: Totals | None,
        counting: bool = False,
        withheld: MeshTransition | None = None,
    ) -> None:
        self.system, self.withheld, blocks = system, withheld, system.mesh.blocks
        self.traits = system.differing(strategies)
        self.kernels = YearlyKernels(system, strategies[0], totals)
        self._own_totals = frozenset(system.equations.totals if totals is None else ())
        self._yearly = system.yearly_names | set(totals or ())
        self._own = self._own_totals | set(self.traits)
        self.heights: dict[StageMesh, int] = {}  # of each stage's stacked matrix
        self.transitions = [self._planned(transition) for transition in system.transitions]
        self.totals = {
            total: [self._split(blocks[stage], weight) for stage, weight in weights.items()]
            for total, weights in (system.equations.totals if counting else {}).items()
        }
        changing = self._own_totals | {numbers_in(block).value for block in blocks.values()}

        def is_redone(part: Formula) -> bool:
            return part.depends_on(changing) or (part.depends_on(self.traits) and part.depends_on(self._yearly))

        groups = [[rate.own for rate in rates] for rates in self.totals.values()]
        own_parts = [(one.rate.own, one.own_scale, one.own_size, one.own_quality) for one in self.transitions]
        groups.append([part for part in chain(*own_parts) if part])
        # The parts to work out for each population in each year: those of each total, and then of the transitions.
        inputs, self.calculations = _in_order(groups, is_redone)
        self.yearly_inputs = [part for part in inputs if part.depends_on(self._yearly)]
        self.fixed_inputs = [part for part in inputs if not part.depends_on(self._yearly)]

    def _is_moderate(self, part: Formula) -> bool:
        """Whether a formula is so small in every year that its exponential is safe."""
        if part.depends_on(self._own_totals):
            return False
        for start in range(0, self.kernels.length, YEARS_AT_ONCE):
            years = slice(start, min(start + YEARS_AT_ONCE, self.kernels.length))
            if not np.abs(self.kernels.values(years)[part]).max() < LARGEST_LOGIT / 3:
                return False
        return True

    def _split(self, block: StageMesh, rate: Formula) -> SplitRate:
        rate = separate_exponentials(rate, self.traits, self._yearly, self._is_moderate)
        own, shared = split_factors(rate, lambda factor: factor.depends_on(self._own))
        # Divisors go first, as a probability and its complement then share that step.
        ordered = dict(sorted(own.items(), key=lambda pair: pair[1] > 0))
        return SplitRate(block, product(ordered, numbers_in(block)), product(shared))

    def _planned(self, transition: MeshTransition) -> PlannedTransition:
        source, formula = transition.source, transition.formula
        size, quality = (
            destination.cells if destination and not destination.names.isdisjoint(self._own) else None
            for destination in (formula.size, formula.quality)
        )
        if size or quality or not (transition.is_rank_one or transition.is_one_matrix):
            return PlannedTransition(transition, self._split(source, formula.rate), ONE, size, quality)
        first = self.heights.get(transition.target, 0)
        rows = slice(first, first + (1 if transition.is_rank_one else len(source.size)))
        self.heights[transition.target] = rows.stop
        if transition.is_rank_one and (transition is self.withheld or transition.scale.depends_on(self._own)):
            scale = ONE if transition is self.withheld else transition.scale
            return PlannedTransition(transition, self._split(source, transition.profile), scale, rows=rows)
        return PlannedTransition(transition, self._split(source, formula.rate), rows=rows)

    def years(self, stop: int) -> Iterator[list[SharedYear]]:
        """Yield the years before `stop`, a span at a time."""
        for span in self.system.spans(stop):
            values, count = self.kernels.values(span), len(span)
            kernels = [self._shared_kernel(transition, span, values) for transition in self.transitions]
            inputs = [_each_year(values[part], count) for part in self.yearly_inputs]
            weights = [
                each_row(rate.block.flat(values.rate(rate.shared)), count) for rate in chain(*self.totals.values())
            ]
            transitions = [_by_year(*pair, count) for pair in zip(self.transitions, kernels, strict=True)]
            matrices = [each_row(self._stacked(target, kernels), count) for target in self.heights]
            by_year = (
                zip(*lists, strict=True) if lists else [()] * count
                for lists in (inputs, weights, transitions, matrices)
            )
            yield list(map(SharedYear, range(span.start, span.stop), *by_year))

    def _shared_kernel(self, transition: PlannedTransition, span: Span, values: Values) -> TransitionKernel:
        """Return what all the populations share of a transition, with a row for each year."""
        on_mesh, formula, kinds = transition.on_mesh, transition.on_mesh.formula, self.system.kinds
        shared = self.kernels.values_of_kinds if kinds else values
        size, quality = on_mesh.fixed_size, on_mesh.fixed_quality
        if formula.size and not transition.own_size:
            size = shared.cells(formula.size.cells)
        if formula.quality and not transition.own_quality:
            quality = shared.cells(formula.quality.cells)
        kernel = TransitionKernel(on_mesh, np.ones((1, 1, 1, 1)), size, quality)
        return replace(kernel.take(kinds[1][span.years]) if kinds else kernel, rate=values.rate(transition.rate.shared))

    def _stacked(self, target: StageMesh, kernels: list[TransitionKernel]) -> Array:
        """Return [year, row, state]: the destination of each rank-one transition, and each matrix times its rate."""
        pairs = zip(self.transitions, kernels, strict=True)
        arriving = [(planned.rows, kernel) for planned, kernel in pairs if planned.rows and kernel.target is target]
        years = max(kernel.rows for _, kernel in arriving)
        stacked = np.empty((years, self.heights[target], math.prod(target.shape[1:])))
        for rows, kernel in arriving:
            if kernel.on_mesh.is_rank_one:
                stacked[:, rows.start] = kernel.destination()
            else:
                assert kernel.size is not None
                np.multiply(kernel.rate[:, 0, 0, :, None], kernel.size[:, 0, 0], out=stacked[:, rows])
        return stacked


def _in_order(
    groups: Sequence[Sequence[Formula]], is_redone: Callable[[Formula], bool]
) -> tuple[list[Formula], list[list[Formula]]]:
    """Return the largest parts of the formulas that are not redone; and, for each group of formulas, the parts to redo
    beyond those of the groups before it, each after its arguments."""
    seen: dict[Formula, None] = {}
    calculations = []
    for formulas in groups:
        new = [part for part in parts_of(*formulas, is_leaf=lambda part: not is_redone(part)) if part not in seen]
        seen |= dict.fromkeys(new)
        calculations.append([part for part in new if is_redone(part) and part.arguments])
    return [part for part in seen if not is_redone(part)], calculations


def _by_year(transition: PlannedTransition, kernel: TransitionKernel, count: int) -> list[Any]:
    if transition.rows is None:
        return [kernel.take(slice(year, year + 1)) for year in range(count)]
    return each_row(kernel.source.flat(kernel.rate), count) if transition.on_mesh.is_rank_one else [None] * count


def _each_year(values: Array, count: int) -> list[Any]:
    if values.size == count and values.ndim == RATE_AXES and len(values) == count:
        return list(values.ravel())
    return each_row(values[:, None], count)
