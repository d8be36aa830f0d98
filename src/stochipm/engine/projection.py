"""One strategy's course through all the years, forwards and back, each stretch by the quickest way that it allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.engine.derivatives import TransitionDerivatives
from stochipm.engine.kernel import Kernel, rows_of
from stochipm.engine.shortcuts.factored_kernels import FactoredKernels, factored_kernels
from stochipm.engine.shortcuts.whole_matrices import Matrices, matrices_of
from stochipm.engine.stepper import EXTREME, as_shares, walk, walk_back
from stochipm.engine.system import Span, System, joined, whole_of
from stochipm.engine.yearly_kernels import YearlyKernels, founder
from stochipm.errors import InputError
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.values import Values
from stochipm.model.variables import by_row
from stochipm.montecarlo import Array

KEPT_BYTES = 2**28  # longer trajectories keep one state per span, and recompute the rest
KEPT_RUNS = 3  # for the way back; each takes about 30 MB


@dataclass(frozen=True)
class Trajectory:
    """A strategy's course through the years. Structures w_t sum to 1 (Rees & Ellner 2009, eq. 10)."""

    kernels: YearlyKernels
    growth: Array  # [year]: N(t + 1) / N(t)
    first_size: float  # N(0)
    kept: dict[int, Array]  # by a span's first year: the structure in each of its years, or just the first
    runs: dict[tuple[int, int], FactoredKernels]  # by their first year and the one after their last

    @property
    def log_size(self) -> Array:
        """log N(t), for t from 0 to the year after the last."""
        with np.errstate(divide="ignore"):
            return np.cumsum(np.log(np.append(self.first_size, self.growth)))

    def structures(self, span: Span) -> Array:
        """w_t in each year of a span."""
        kept = self.kept[span.start]
        return kept if len(kept) == len(span) else _walk(self.kernels, span, kept[0])[0][:-1]


def _walk(kernels: YearlyKernels, span: Span, start: Array) -> tuple[Array, Array]:
    return walk(*kernels.unscaled(span), [scale[span.years] for scale in kernels.scales], start)


class _Record:
    """A trajectory in the making."""

    def __init__(self, start: Array, years: int) -> None:
        self.first_size, self.now = float(start.sum()), start / start.sum()
        self._growth: list[Array] = []
        self._kept: dict[int, Array] = {}
        self.runs: dict[tuple[int, int], FactoredKernels] = {}
        self._keeps_all = years * start.nbytes < KEPT_BYTES

    def add(self, spans: Sequence[Span], structure: Array, growth: Array) -> None:
        for span in spans:
            own = structure[span.start - spans[0].start : span.stop - spans[0].start]
            self._kept[span.start] = own if self._keeps_all else own[:1].copy()
        self._growth.append(growth)
        self.now = structure[-1]

    def run(self, kernels: YearlyKernels, years: slice, scales: Sequence[Array]) -> FactoredKernels | None:
        run = factored_kernels(kernels, years, scales)
        if run and len(self.runs) < KEPT_RUNS:
            self.runs[years.start, years.stop] = run
        return run

    def trajectory(self, kernels: YearlyKernels) -> Trajectory:
        return Trajectory(kernels, np.concatenate(self._growth), self.first_size, self._kept, self.runs)


def _scale_of_channel(matrices: Matrices, kernels: YearlyKernels) -> Array | None:
    return kernels.scales[kernels.system.transitions.index(matrices.channel)] if matrices.channel else None


def log_sizes_at(kernels: YearlyKernels, start: Array, edges: Array) -> Array:
    """As `project`, for when only log N in a few years is wanted."""
    matrices = matrices_of(kernels)
    found = matrices.log_sizes(start, edges, _scale_of_channel(matrices, kernels)) if matrices else None
    return project(kernels, start, int(edges[-1])).log_size[edges] if found is None else found


def project(kernels: YearlyKernels, start: Array | None = None, stop: int | None = None) -> Trajectory:
    """Project a strategy that has no effect on the totals: a rare invader, or a density-independent population."""
    system, stop = kernels.system, stop or kernels.length
    record, matrices = _Record(founder(system) if start is None else start, stop), matrices_of(kernels)
    for spans in system.runs(stop):
        years, found = whole_of(spans).years, None
        if matrices:
            found = matrices.project(record.now, years, _scale_of_channel(matrices, kernels))
        elif run := record.run(kernels, years, kernels.scales):
            found = run.project(record.now)
        if found:
            record.add(spans, *found)
            continue
        for span in spans:
            record.add([span], *_walk(kernels, span, record.now))
    return record.trajectory(kernels)


def project_supplied(system: System, strategy: Array, start: Array, stop: int) -> Trajectory:
    """Project a resident with a fixed supply. Its numbers do not depend on its total, which is found afterwards."""
    supply, kernels = system.supply, YearlyKernels(system, strategy)
    assert supply
    place = system.transitions.index(supply.transition)
    scales = [
        kernels.series(supply.places if transition is supply.transition else transition.scale)
        for transition in system.transitions
    ]
    record, size, users = _Record(start, stop), float(start.sum()), np.empty(stop)
    matrices = matrices_of(kernels)
    for spans in system.runs(stop):
        years, found = whole_of(spans).years, None
        if matrices:
            found = matrices.project_supplied(size * record.now, years, scales[place])
        elif run := record.run(kernels, years, scales):
            found = run.project_supplied(size * record.now, supply.transition)
        if found:
            population, users[years] = found
            sizes = population @ np.ones(len(start))
            record.add(spans, *as_shares(population, sizes))
            size = float(sizes[-1]) or 1.0
            continue
        for span in spans:
            kernel, rows = kernels.unscaled(span)
            own = [scale[span.years] for scale in scales]
            own[place] = own[place] / size
            structure, yearly = walk(kernel, rows, own, record.now, supply.transition)
            sizes, source = size * np.cumprod(np.append(1, yearly)), supply.transition.source
            rate = source.full(rows_of(kernel.transitions[place].rate, rows))
            users[span.years] = sizes[:-1] * np.vecdot(rate.reshape(len(rate), -1), structure[:-1, source.states])
            record.add([span], structure, yearly)
            size = float(sizes[-1]) or 1.0
    kernels = YearlyKernels(system, strategy, {supply.total: users * kernels.series(supply.weight)[:stop]})
    record.runs = {
        years: run.with_scale(supply.transition, kernels.scales[place][slice(*years)])
        for years, run in record.runs.items()
    }
    return record.trajectory(kernels)


@dataclass(frozen=True)
class StructureAndValue:
    """w_t and v_{t+1} over a span, scaled so that <v_{t+1}, K_t w_t> = 1. The first axis is the year.

    Every sensitivity of Rees & Ellner (2009, Table 3) is a time average of products of these.
    """

    kernels: YearlyKernels
    span: Span
    structure: Array  # w_t
    value: Array  # v_{t+1}
    expected_values: Sequence[Array]  # by route: of one who takes it, [year, age, quality, size]
    values: Values  # of the span; it remembers the kernel's parts

    @cached_property
    def unscaled(self) -> tuple[Kernel, Array]:
        """The kernel without the scales, and each year's row of it."""
        return self.kernels.unscaled(self.span, self.values)


def structures_and_values(
    trajectory: Trajectory, stop: int | None = None, longest: int = 0
) -> Iterator[StructureAndValue]:
    """Run the adjoint backwards from `stop`, where every individual is worth the same.

    Spans of one batch may come joined, up to `longest` years.
    """
    kernels, system = trajectory.kernels, trajectory.kernels.system
    later = np.ones(system.mesh.states)
    for spans in reversed(system.runs(stop or len(trajectory.growth))):
        years = whole_of(spans).years
        if not trajectory.growth[years].min() > 1 / EXTREME**2:
            raise InputError(f"{system.model.name}: the population dies out, so it has no sensitivities.")
        if run := trajectory.runs.get((years.start, years.stop)) or factored_kernels(kernels, years, kernels.scales):
            structure = np.concatenate([trajectory.structures(span) for span in spans])
            if found := run.values(later, structure):
                later, value, expected_values = found
                for span in reversed(joined(spans, longest)):
                    own = slice(span.start - years.start, span.stop - years.start)
                    own_worths = [expected_value[own] for expected_value in expected_values]
                    yield StructureAndValue(kernels, span, structure[own], value[own], own_worths, kernels.values(span))
                continue
        for span in reversed(spans):
            values, scales = kernels.values(span), [scale[span.years] for scale in kernels.scales]
            later, value, expected_values = walk_back(
                *kernels.unscaled(span, values), scales, later, trajectory.growth[span.years]
            )
            yield StructureAndValue(kernels, span, trajectory.structures(span), value, expected_values, values)


def _weights_of_profile(vectors: StructureAndValue, weights: Array, scale: Array) -> tuple[Array, Values]:
    """Weights [year, ...] times the scale, and the values that go with them: by kind of year, if there are few."""
    kernels = vectors.kernels
    if kernels.system.has_few_kinds:
        return kernels.by_kind(vectors.span, weights, scale), kernels.values_of_kinds
    weights *= by_row(scale[vectors.span.years])
    return weights, vectors.values


def scores(vectors: StructureAndValue, traits: Sequence[int]) -> Array:
    """The span's share of d log N / d trait, for the traits at these places. The rest are left at 0."""
    system = vectors.kernels.system
    gradient = np.zeros(len(system.traits))
    for transition, expected_value, scale in zip(
        system.transitions, vectors.expected_values, vectors.kernels.scales, strict=True
    ):
        numbers = transition.source.of(vectors.structure)
        slopes = TransitionDerivatives(
            transition, transition.formula, vectors.values, transition.target.of(vectors.value), expected_value
        )
        in_profile_only = []  # the usual case, in which the traits share their weights
        for trait in traits:
            name = system.variables[trait]
            if name in transition.formula.destination_names or name in transition.scale.names:
                gradient[trait] += (numbers * slopes.first(name)).sum()
            elif name in transition.profile.names:
                in_profile_only.append(trait)
        if in_profile_only:
            weights, values = _weights_of_profile(vectors, numbers * expected_value, scale)
            for trait in in_profile_only:
                slope = values.rate(derivative(transition.profile, system.variables[trait]))
                gradient[trait] += np.einsum("raqx,raqx->", weights, slope)
    return gradient
