"""Projections through a whole run of years, by the plain stepper. The shortcuts are subclasses of `Projector`."""

from collections.abc import Callable, Generator, Iterator, Sequence
from functools import cached_property

import numpy as np

from stochipm.engine.gradients import StructureAndValue, scores
from stochipm.engine.plain_stepper import step_backwards, step_forwards
from stochipm.engine.system import Span, System, whole_of
from stochipm.engine.yearly_kernels import Totals, YearlyKernels, founder, totals_of
from stochipm.errors import InputError
from stochipm.montecarlo import Array

EXTREME = 1e100  # numbers beyond this, or below its inverse, are in danger of overflow or underflow
KEPT_BYTES = 2**28  # a longer trajectory keeps one structure for each span, and recomputes the rest

YearlyStep = Callable[[Array, slice], Array]  # takes each row of a population [row, state] through a year of its own
BackwardPass = Generator[StructureAndValue, None, Array]  # returns the values before its first year


class Trajectory:
    """One population's course through the years. Its structures w_t sum to 1 (Rees & Ellner 2009, eq. 10)."""

    def __init__(
        self, projector: "Projector", kernels: YearlyKernels, start: Array, years: int, keep: bool = True
    ) -> None:
        self._projector, self.kernels, self.first_size = projector, kernels, float(start.sum())
        self.start = start / self.first_size  # the structure in the first year
        self.growth = np.empty(years)  # N(t + 1) / N(t)
        # One large array costs far less time to obtain than many small ones.
        self._structures = np.empty((years, len(start))) if keep and years * start.nbytes < KEPT_BYTES else None
        self._first_of_span: dict[int, Array] = {}  # by the span's first year, if the others are not kept

    def record(self, spans: Sequence[Span], structures: Array, growth: Array) -> None:
        """Add some consecutive spans, given the structure in each of their years and in the next, and the growth."""
        self.growth[whole_of(spans).years] = growth
        if self._structures is None:
            self._first_of_span |= {span.start: structures[span.within(spans)][0].copy() for span in spans}
        else:
            self._structures[whole_of(spans).years] = structures[:-1]

    @property
    def log_size(self) -> Array:
        """log N(t), for t from 0 to the year after the last."""
        with np.errstate(divide="ignore"):
            return np.cumsum(np.log(np.append(self.first_size, self.growth)))

    def structures(self, span: Span) -> Array:
        """Return w_t in each year of a span."""
        if self._structures is None:
            return self._projector.structures(self.kernels, [span], self._first_of_span[span.start])[0][:-1]
        return self._structures[span.years]


class Projector:
    """Projects any model, one population and one year at a time. Get one from `choose_projector`.

    A shortcut overrides the methods that it can make quicker, and falls back on these where it must give up.
    """

    def __init__(self, system: System) -> None:
        self.system, self.edges = system, system.years.edges

    @cached_property
    def founder(self) -> Array:
        return founder(self.system)

    # One population.

    def project(
        self, kernels: YearlyKernels, start: Array | None = None, stop: int | None = None, keep: bool = True
    ) -> Trajectory:
        """Project a population that does not affect the totals: a rare invader, or a density-independent one.

        Unless it is to `keep` its structures, they are recomputed if they are asked for.
        """
        start, stop = self.founder if start is None else start, stop or kernels.length
        trajectory = Trajectory(self, kernels, start, stop, keep)
        now = trajectory.start
        for spans in self.system.stretches(stop):
            structures, growth = self.structures(kernels, spans, now)
            trajectory.record(spans, structures, growth)
            now = structures[-1]
        return trajectory

    def project_supplied(self, strategy: Array, start: Array, stop: int) -> Trajectory | None:
        """Project a resident with a fixed supply; or return None if it must set its totals year by year."""
        return None

    def structures_and_values(self, trajectory: Trajectory, stop: int | None = None) -> Iterator[StructureAndValue]:
        """Step reproductive values backwards from the year `stop`, in which every individual is worth the same."""
        later = np.ones(self.system.mesh.states)
        for spans in reversed(self.system.stretches(stop or len(trajectory.growth))):
            if not trajectory.growth[whole_of(spans).years].min() > 1 / EXTREME**2:
                raise InputError(f"{self.system.model.name}: the population dies out, so it has no sensitivities.")
            later = yield from self._values(trajectory, spans, later)

    def gradient_along(self, trajectory: Trajectory, traits: Sequence[int]) -> tuple[float, Array]:
        """Return the change in log N over the years that count, and its derivatives for the traits at some places."""
        first, last = self.edges[[0, -1]].tolist()
        log_size, gradient = trajectory.log_size, np.zeros(len(self.system.traits))
        if np.isneginf(log_size[last]):
            return -np.inf, gradient
        for sign, edge in [(1, last), (-1, first)] if first else [(1, last)]:
            for vectors in self.structures_and_values(trajectory, edge):
                gradient += sign * scores(vectors, traits)
        return log_size[last] - log_size[first], gradient

    # Invaders and residents.

    def invader_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        """As `gradient_along`, for an invader that meets one resident's totals."""
        trajectory = self.project(YearlyKernels(self.system, invader, totals), stop=int(self.edges[-1]))
        return self.gradient_along(trajectory, traits)

    def invader_log_sizes(self, invaders: Array, totals: Totals, residents: int) -> Array:
        """Return log N [edge, invader, resident], given each total as [year, resident]."""
        log_sizes = np.empty((len(self.edges), len(invaders), residents))
        for invader, resident in np.ndindex(len(invaders), residents):
            own = {name: values[:, resident] for name, values in totals.items()}
            log_sizes[:, invader, resident] = self._log_sizes(YearlyKernels(self.system, invaders[invader], own))
        return log_sizes

    def residents(self, strategies: Array, start: Array, stop: int, held_at: Array) -> tuple[dict[str, Array], Array]:
        """Project populations that set their own totals. Return those [year, resident], and log N [edge, resident].

        A resident that is `held_at` a number, and not NaN, always sets the totals of a population of that size. Its
        log N then sums the growth that it would have had in each year.
        """
        system = self.system
        totals = {name: np.empty((stop, len(strategies))) for name in system.equations.totals}
        log_size = np.full((stop + 1, len(strategies)), np.log(start.sum()))
        for column, (strategy, held) in enumerate(zip(strategies, held_at, strict=True)):
            kernels = YearlyKernels(system, strategy, {name: values[:, column] for name, values in totals.items()})
            structure = start / start.sum()
            with np.errstate(all="ignore"):
                for year in range(stop):
                    number = np.exp(log_size[year, column]) if np.isnan(held) else held
                    for name, total in totals_of(system, strategy, number * structure, year).items():
                        totals[name][year, column] = total.item()
                    following = kernels.in_years(np.array([year])).forward(structure[None])[0]
                    log_size[year + 1, column] = log_size[year, column] + np.log(following.sum())
                    structure = following / (following.sum() or 1.0)
        return totals, log_size[np.minimum(self.edges, stop)]

    def regulated_residents(self, strategies: Array, start: Array) -> tuple[dict[str, Array], Array] | None:
        """As `residents`, if a shortcut can tell without a test that they are regulated; otherwise None."""
        return None

    # Many years at once.

    def project_replicates(self, kernels: YearlyKernels, start: Array, years: Array) -> tuple[Array, Array]:
        """Project one structure through each row of `years` [replicate, time], which are consecutive.

        Return the structures [replicate, time, state] from time 0, and each year's growth [replicate, time].
        """
        replicates, horizon = years.shape
        structures, growth = np.empty((replicates, horizon + 1, len(start))), np.empty(years.shape)
        structures[:, 0] = start
        if self.system.kinds:
            for replicate, own in enumerate(years):
                span = Span(own[0], own[-1] + 1, None)
                structures[replicate], growth[replicate] = self.structures(kernels, [span], start)
            return structures, growth
        step = self.step_without_matrices(kernels, slice(years[0, 0], years[-1, -1] + 1))
        for time, own in enumerate(years.T):
            now = structures[:, time]
            following = step(now, slice(time, None, horizon)) if step else kernels.in_years(own).forward(now)
            growth[:, time] = sizes = following.sum(axis=1)
            structures[:, time + 1] = following / np.where(sizes > 0, sizes, 1)[:, None]
        return structures, growth

    def step_without_matrices(self, kernels: YearlyKernels, years: slice) -> YearlyStep | None:
        """Return a step for any of these years, counted from the first; or None if their matrices must be built."""
        return None

    # A stretch of consecutive spans. These are the methods that most shortcuts replace.

    def structures(self, kernels: YearlyKernels, spans: Sequence[Span], start: Array) -> tuple[Array, Array]:
        """Return the structure in each year and in the next, and each year's growth."""
        structures, growth = [start], []
        for span in spans:
            own_structures, own_growth = step_forwards(kernels.whole(span).each_year(len(span)), structures[-1])
            structures.extend(own_structures[1:])
            growth.append(own_growth)
        return np.array(structures), np.concatenate(growth)

    def _values(self, trajectory: Trajectory, spans: Sequence[Span], later: Array) -> BackwardPass:
        kernels = trajectory.kernels
        for span in reversed(spans):
            formulas = kernels.values(span)
            kernel = kernels.whole(span, formulas)
            values = step_backwards(kernel.each_year(len(span)), later, trajectory.growth[span.years])
            expected = kernel.expected_values(values[1:])
            yield StructureAndValue(kernels, span, trajectory.structures(span), values[1:], expected, formulas)
            later = values[0]
        return later

    def _log_sizes(self, kernels: YearlyKernels) -> Array:
        """Return log N at the edges of the batches, for a population that starts as the founder."""
        return self.project(kernels, stop=int(self.edges[-1]), keep=False).log_size[self.edges]
