"""A model, a mesh and a run of years: all that the engine needs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, Self

import numpy as np

from stochipm.engine.memory import SHORTEST_SPAN, cells_per_year, check_memory, machine_bytes
from stochipm.engine.mesh import Mesh, Resolution
from stochipm.engine.transitions import MeshTransition, fixed_supply
from stochipm.errors import InputError
from stochipm.expressions.values import Values
from stochipm.model.equations import effect, equations_of
from stochipm.model.model import Model
from stochipm.model.traits import trait_name, traits_of
from stochipm.model.variables import year_variables
from stochipm.model.years import Years, average_year, draw_years
from stochipm.montecarlo import Array

SPAN_BYTES = 2**22  # kernels are built a few years at a time, so that they stay in the processor's cache
FEW_KINDS = 32
STRETCH_BYTES = 2**22  # of an array of states by year
CACHE_BYTES = 2**28

# Once glibc has freed a block as large as this, it keeps smaller ones for reuse. Otherwise it hands each span's arrays
# back to the system, whose fresh pages take as long to map as to fill. The block itself is never touched.
np.empty(30 * 2**20, np.uint8)


@dataclass(frozen=True)
class Span:
    """Consecutive years within one batch."""

    start: int
    stop: int
    batch: int | None  # None outside the years that count

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def years(self) -> slice:
        return slice(self.start, self.stop)

    def within(self, spans: Sequence["Span"]) -> slice:
        """Return its years, counted from the start of the first of `spans`."""
        return slice(self.start - spans[0].start, self.stop - spans[0].start)


def whole_of(spans: Sequence[Span]) -> Span:
    return Span(spans[0].start, spans[-1].stop, spans[0].batch if spans[0].batch == spans[-1].batch else None)


class System:
    """A model on a mesh, in a run of years. A strategy is a vector over `traits`, and `estimate` is the model's own."""

    use_shortcuts = True  # tests turn this off, to get the plain stepper

    def __init__(
        self, model: Model, resolution: Resolution, years: Years, cache: bool = False, wanted: Iterable[str] = ()
    ) -> None:
        """With `cache`, up to CACHE_BYTES of kernels are kept, for searches that pass through the years many times.

        `wanted` names traits beyond the model's usual ones.
        """
        self.model, self.resolution, self.years, self.cache = model, resolution, years, cache
        self.definitions = traits_of(model, wanted)
        self.equations = equations_of(model, years.names, traits=self.definitions)
        check_memory(model.name, self.equations, resolution, len(years), machine_bytes())
        self._cells_per_year = cells_per_year(self.equations, resolution)
        self.span_years = max(SHORTEST_SPAN, SPAN_BYTES // (8 * self._cells_per_year))
        self.mesh = Mesh(self.equations.stages, resolution)
        self.transitions = [
            MeshTransition(transition, self.equations, self.mesh) for transition in self.equations.transitions
        ]
        self.limited = bool(self.equations.totals)
        self.supply = fixed_supply(self.transitions, self.equations)
        self.traits = list(self.definitions)
        self.variables = [trait.variable for trait in self.definitions.values()]
        self.estimate = np.array([trait.value for trait in self.definitions.values()])
        self.coefficients = model.coefficients()
        means = self.coefficients | dict(zip(self.variables, self.estimate, strict=True))
        numbers = {name: np.float64(value) for name, value in means.items()}
        self.constants = Values(self.mesh.variables() | numbers, lasting=True)
        self.yearly_names = frozenset([*map(effect, years.names), *years.covariates])
        self._cached: dict[Span, Values] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Formulas are told apart by identity, so another process must make its own."""
        return System, (self.model, self.resolution, self.years, self.cache, self.traits)

    @classmethod
    def drawn(
        cls, model: Model, resolution: Resolution, years: int, burn_in: int, seed: int, cache: bool = False
    ) -> Self:
        return cls(model, resolution, draw_years(model, years, burn_in, seed), cache)

    def during(self, years: Years) -> "System":
        return System(self.model, self.resolution, years, self.cache, self.traits)

    @cached_property
    def average_year(self) -> "System":
        """The constant environment of the mean parameters and the mean covariates."""
        return self if self.years.constant else self.during(average_year(self.model))

    @cached_property
    def simulated(self) -> "System":
        """A constant environment as a run of years, for what cannot be solved."""
        return self.during(self.years.repeated(*self.years.asked)) if self.years.constant else self

    @cached_property
    def pilot(self) -> "System | None":
        """The first eighth of a long run, as a pilot in which a search can come near its answer cheaply."""
        years, counted = self.years, len(self.years) - 2 * self.years.burn_in
        if counted < 4000 or years.period > 1:
            return None
        burn_in = min(years.burn_in, 100)
        return self.during(years.take(np.arange(counted // 8 + 2 * burn_in), burn_in, years.batches // 4 or 1))

    def evolving(self, names: Iterable[str]) -> "System":
        """Return the same system, with these among its traits."""
        wanted = [*self.traits, *names]
        if len(traits_of(self.model, wanted)) == len(self.traits):
            return self
        return System(self.model, self.resolution, self.years, self.cache, wanted)

    def trait_index(self, name: str) -> int:
        return self.traits.index(name if name in self.traits else trait_name(self.model, name))

    def strategy(self, changes: Mapping[str, Any] | None = None) -> Array:
        """Return the model's own strategy with some traits changed. Arrays of values give many strategies."""
        columns: list[Any] = list(self.estimate)
        for name, value in (changes or {}).items():
            columns[self.trait_index(name)] = value
        try:
            strategy = np.stack(np.broadcast_arrays(*columns), axis=-1).astype(float) if columns else np.zeros(0)
        except (TypeError, ValueError):
            strategy = np.array(np.nan)
        if not np.isfinite(strategy).all() or 0 in strategy.shape[:-1]:
            raise InputError(f"{changes}: give each trait a finite number, or lists of them of one length.")
        return strategy

    def named(self, strategy: Array) -> dict[str, float]:
        return dict(zip(self.traits, map(float, strategy), strict=True))

    def changed(self, strategy: Array) -> dict[str, Any]:
        """Return the variables in which a strategy differs from the model's own."""
        return {name: strategy[i] for i, name in enumerate(self.variables) if strategy[i] != self.estimate[i]}

    def differing(self, strategies: Array) -> dict[str, int]:
        """Return the variables in which some strategies [strategy, trait] differ, each with its place."""
        return {self.variables[trait]: trait for trait in np.flatnonzero(np.ptp(strategies, axis=0)).tolist()}

    @cached_property
    def kinds(self) -> tuple[Array, Array] | None:
        """One example of each kind of year, and each year's kind. Years of a kind differ only in their scales.

        It is None unless years recur, and in so few kinds that their kernels are worth keeping.
        """
        if any(transition.depends_beyond_scale(self.equations.totals) for transition in self.transitions):
            return None
        if len(self.years.effects) >= len(self.years) > 1:
            return None
        inside = [
            name
            for name in self.years.covariates
            if any(transition.depends_beyond_scale([name]) for transition in self.transitions)
        ]
        kind = self.years.row
        for name in inside:
            values, places = np.unique(self.years.covariates[name], return_inverse=True)
            kind = np.unique(kind * len(values) + places, return_inverse=True)[1]
        occurs = np.bincount(kind) > 0
        kind = (np.cumsum(occurs) - 1)[kind]  # numbered without gaps
        examples = np.empty(occurs.sum(), int)
        examples[kind] = np.arange(len(kind))
        return (examples, kind) if 8 * len(examples) * self._cells_per_year <= CACHE_BYTES else None

    @property
    def has_only_supply(self) -> bool:
        """Whether nothing is born but into a fixed number of places."""
        supply = self.supply
        return supply is not None and not any(
            transition.births for transition in self.transitions if transition is not supply.transition
        )

    @property
    def has_few_kinds(self) -> bool:
        return self.kinds is not None and len(self.kinds[0]) <= FEW_KINDS

    @cached_property
    def values_of_kinds(self) -> Values:
        assert self.kinds
        return Values(year_variables(self.years, self.kinds[0]), self.constants, lasting=True)

    def values_in(self, years: slice | Array) -> Values:
        """Return the values of formulas that need no total, in some years and at the model's own strategy."""
        return Values(year_variables(self.years, years), self.constants)

    def values_of_span(self, span: Span) -> Values:
        room = CACHE_BYTES // (8 * (self._cells_per_year + 8 * self.mesh.states))
        if not (self.cache and span.stop <= room):
            return self.values_in(span.years)
        if span not in self._cached:
            self._cached[span] = Values(year_variables(self.years, span.years), self.constants, lasting=True)
        return self._cached[span]

    @cached_property
    def _spans(self) -> list[Span]:
        length = self.span_years
        edges, spans = [0, *self.years.edges.tolist(), len(self.years)], []
        for batch, (first, stop) in enumerate(pairwise(edges), start=-1):
            counts = 0 <= batch < len(edges) - 3
            pieces = 1 + (stop - first) * 3 // (4 * length)
            cuts = [first + (stop - first) * piece // pieces for piece in range(pieces + 1)]
            spans += [Span(start, end, batch if counts else None) for start, end in pairwise(cuts) if start < end]
        return spans

    def spans(self, stop: int | None = None) -> list[Span]:
        """Return the years before `stop` (an edge; by default all), a span at a time."""
        return [span for span in self._spans if stop is None or span.start < stop]

    def stretches(self, stop: int) -> list[list[Span]]:
        """Return the same spans in groups of about one length, each short enough to hold all its populations."""
        length = stop / math.ceil(8 * stop * self.mesh.states / STRETCH_BYTES)
        return [list(spans) for _, spans in groupby(self.spans(stop), lambda span: span.start // length)]

    def counted_spans(self) -> Iterator[Span]:
        return (span for span in self._spans if span.batch is not None)
