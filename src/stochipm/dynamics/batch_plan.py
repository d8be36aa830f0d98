"""How to step many strategies at once: whatever they share goes into the year's matrices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stochipm.dynamics.program import compile_stages
from stochipm.expressions.algebra import LARGEST_LOGIT, product, separate_exponentials, split_factors
from stochipm.expressions.formula import ONE, Formula, variable
from stochipm.expressions.values import RATE_AXES, Values
from stochipm.kernels.kernel import Move, each_row, rows_of
from stochipm.kernels.mesh import Block
from stochipm.kernels.routes import Route
from stochipm.kernels.system import Span, System
from stochipm.kernels.yearly import Kernels, Totals
from stochipm.montecarlo import Array


def numbers_in(block: Block) -> Formula:
    return variable(f"numbers in {block.name}")


@dataclass(frozen=True)
class Split:
    """numbers x rate, as `own` x `shared`. Only the first differs between populations."""

    block: Block
    own: Formula
    shared: Formula


@dataclass(frozen=True)
class Way:
    """A route, and how a batch takes it: as a `channel`, by one `matrix`, or `in_general`."""

    route: Route
    method: str
    rate: Split
    scale: Formula  # of a channel; the others have theirs in the rate
    size: Formula | None  # a destination that differs between populations
    quality: Formula | None


class Year(NamedTuple):
    """What all populations share in one year."""

    number: int
    given: tuple[Any, ...]  # the values of the plan's `yearly` parts
    weights: tuple[Array, ...]  # flat, for each of the plan's `sums`
    ways: tuple[Any, ...]  # for each way: flat weights and landing, or a matrix, or a Move


class BatchPlan:
    """If `totals` is None, each population has its own; with `counting`, they are found from its own numbers.
    What goes through a `withheld` channel is left to the caller."""

    def __init__(
        self,
        system: System,
        strategies: Array,
        totals: Totals | None,
        counting: bool = False,
        withheld: Route | None = None,
    ) -> None:
        self.system, self.withheld = system, withheld
        differs = (strategies != strategies[0]).any(axis=0)
        self.traits = {system.variables[trait]: trait for trait in np.flatnonzero(differs)}
        self.kernels = Kernels(system, strategies[0], totals)
        self._own_totals = frozenset(system.equations.totals if totals is None else ())
        self._yearly = system.yearly_names | set(totals or ())
        self._own = self._own_totals | set(self.traits)
        self.ways = [self._way(route) for route in system.routes]
        blocks = system.mesh.blocks
        # The first matrix into a stage overwrites last year's numbers, which saves clearing them.
        first = {way.route.target: i for i, way in reversed(list(enumerate(self.ways))) if way.method == "matrix"}
        self.overwriting = list(first.values())
        self.order = self.overwriting + [i for i in range(len(self.ways)) if i not in self.overwriting]
        self.cleared = [block for block in blocks.values() if block not in first]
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

    def _split(self, block: Block, rate: Formula) -> Split:
        rate = separate_exponentials(rate, self.traits, self._yearly, self._is_moderate)
        own, shared = split_factors(rate, lambda factor: factor.depends_on(self._own))
        # Divisors go first, as a probability and its complement then share that step.
        ordered = dict(sorted(own.items(), key=lambda pair: pair[1] > 0))
        return Split(block, product(ordered, numbers_in(block)), product(shared))

    def _way(self, route: Route) -> Way:
        size, quality = (
            destination.cells if destination and not destination.names.isdisjoint(self._own) else None
            for destination in (route.link.size, route.link.quality)
        )
        if route.is_channel and not (size or quality):
            scale = ONE if route is self.withheld else route.scale
            return Way(route, "channel", self._split(route.source, route.profile), scale, None, None)
        method = "matrix" if route.is_plain and not size else "in_general"
        return Way(route, method, self._split(route.source, route.link.rate), ONE, size, quality)

    def stretches(self, stop: int) -> Iterator[list[Year]]:
        """The years before `stop`, a span at a time."""
        for span in self.system.spans(stop):
            values, count = self.kernels.values(span), len(span)
            given = [_each_year(values[part], count) for part in self.yearly]
            weights = [_flat(split, values, count) for splits in self.sums.values() for split in splits]
            ways = [self._prepared(way, span, values) for way in self.ways]
            parts = (zip(*lists, strict=True) if lists else [()] * count for lists in (given, weights, ways))
            yield list(map(Year, range(span.start, span.stop), *parts))

    def _prepared(self, way: Way, span: Span, values: Values) -> list[Any]:
        route, count, kinds = way.route, len(span), self.system.kinds
        shared = self.kernels.values_of_kinds if kinds else values
        rows = kinds[1][span.years] if kinds else np.arange(count)
        size = shared.cells(route.link.size.cells) if route.link.size and not way.size else route.fixed_size
        quality = (
            shared.cells(route.link.quality.cells) if route.link.quality and not way.quality else route.fixed_quality
        )
        move = Move(route, np.ones((1, 1, 1, 1)), size, quality)
        if way.method == "channel":
            landings = each_row(move.take(rows).landing(), count)
            return list(zip(_flat(way.rate, values, count), landings, strict=True))
        rate = values.rate(way.rate.shared)
        if way.method == "matrix":
            assert size is not None
            return each_row(rate[:, 0, 0, :, None] * (rows_of(size, rows) if kinds else size)[:, 0, 0], count)
        moves = (move.take(slice(row, row + 1)) for row in rows.tolist())
        return [replace(one, rate=own) for one, own in zip(moves, each_row(rate, count), strict=True)]


def _flat(split: Split, values: Values, count: int) -> list[Array]:
    weights = split.block.full(values.rate(split.shared))
    return each_row(weights.reshape(len(weights), -1), count)


def _each_year(values: Array, count: int) -> list[Any]:
    if values.size == count and values.ndim == RATE_AXES and len(values) == count:
        return list(values.ravel())
    return each_row(values[:, None], count)
