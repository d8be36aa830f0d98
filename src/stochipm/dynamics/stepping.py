"""One strategy, one year at a time: the projection that defines the model, and its adjoint."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.dynamics.steps import backward, forward, supplied
from stochipm.errors import InputError
from stochipm.expressions.values import Values
from stochipm.kernels.kernel import Kernel, rows_of
from stochipm.kernels.mesh import Block
from stochipm.kernels.routes import Route
from stochipm.kernels.slopes import Slopes
from stochipm.kernels.system import Span, System
from stochipm.kernels.yearly import Kernels, founder
from stochipm.montecarlo import Array

KEPT_BYTES = 2**27  # longer trajectories keep one state per span, and recompute the rest
EXTREME = 1e100


@dataclass(frozen=True)
class Trajectory:
    """A strategy's course through the years. Structures w_t sum to 1 (Rees & Ellner 2009, eq. 10)."""

    kernels: Kernels
    growth: Array  # [year]: N(t + 1) / N(t)
    first_size: float  # N(0)
    kept: dict[int, Array]  # by a span's first year: the structure in each of its years, or just the first

    @property
    def log_size(self) -> Array:
        """log N(t), for t from 0 to the year after the last."""
        with np.errstate(divide="ignore"):
            return np.cumsum(np.log(np.append(self.first_size, self.growth)))

    def structures(self, span: Span) -> Array:
        """w_t in each year of a span."""
        kept = self.kept[span.start]
        if len(kept) == len(span):
            return kept
        scales = [scale[span.years] for scale in self.kernels.scales]
        return _walk(*self.kernels.unscaled(span), scales, kept[0])[0][:-1]


def _parts(states: Array, blocks: Sequence[Block]) -> dict[Block, list[Array]]:
    """Each stage's states in each year, as views."""
    return {block: list(states[:, block.states]) for block in set(blocks)}


def _walk(
    kernel: Kernel, rows: Array, scales: Sequence[Array], start: Array, given: Route | None = None
) -> tuple[Array, Array]:
    """Step through some years; return the structure in each and in the next, and each year's growth.

    The route that is `given` delivers as many as its scale. Numbers are rescaled only if they run to extremes.
    """
    population = np.zeros((len(rows) + 1, len(start)))
    parts = _parts(population, list(kernel.mesh.blocks.values()))
    for rescaled in (False, True):
        courses = []
        for move, scale in zip(kernel.moves, scales, strict=True):
            step, route = supplied if move.route is given else forward, move.route
            courses.append(step(move, rows.tolist(), scale.tolist(), parts[route.source][:-1], parts[route.target][1:]))
        population[0], divisors = start, np.ones(len(population))
        with np.errstate(all="ignore"):
            for year, _ in enumerate(zip(*courses, strict=True), start=1):
                if rescaled:
                    divisors[year] = population[year].sum() or 1.0
                    population[year] /= divisors[year]
            numbers = population @ np.ones(len(start))
        if rescaled or given or (numbers.min() > 1 / EXTREME and numbers.max() < EXTREME):
            break
        population[1:] = 0
    safe = np.where(numbers > 0, numbers, 1)
    population /= safe[:, None]
    return population, (numbers * divisors)[1:] / safe[:-1]


def project(kernels: Kernels, start: Array | None = None, stop: int | None = None) -> Trajectory:
    """Project a strategy that has no effect on the totals: a rare invader, or a density-independent population."""
    system, stop = kernels.system, stop or kernels.length
    start = founder(system) if start is None else start
    first_size = float(start.sum())
    now, growth, kept = start / first_size, [], {}
    for span in system.spans(stop):
        structure, yearly = _walk(*kernels.unscaled(span), [scale[span.years] for scale in kernels.scales], now)
        kept[span.start], now = _to_keep(structure, stop), structure[-1]
        growth.append(yearly)
    return Trajectory(kernels, np.concatenate(growth), first_size, kept)


def project_supplied(system: System, strategy: Array, start: Array, stop: int) -> Trajectory:
    """Project a resident with a fixed supply. Its numbers do not depend on its total, which is found afterwards."""
    supply, kernels = system.supply, Kernels(system, strategy)
    assert supply
    place = system.routes.index(supply.route)
    scales = [kernels.series(supply.places if route is supply.route else route.scale) for route in system.routes]
    first_size = size = float(start.sum())
    now, growth, kept, users = start / size, [], {}, np.empty(stop)
    for span in system.spans(stop):
        kernel, rows = kernels.unscaled(span)
        own = [scale[span.years] for scale in scales]
        own[place] = own[place] / size
        structure, yearly = _walk(kernel, rows, own, now, supply.route)
        sizes = size * np.cumprod(np.append(1, yearly))
        using = rows_of(kernel.moves[place].rate, rows) * supply.route.source.of(structure[:-1])
        users[span.years] = sizes[:-1] * using.sum(axis=(1, 2, 3))
        kept[span.start], now, size = _to_keep(structure, stop), structure[-1], float(sizes[-1]) or 1.0
        growth.append(yearly)
    totals = {supply.total: users * kernels.series(supply.weight)[:stop]}
    return Trajectory(Kernels(system, strategy, totals), np.concatenate(growth), first_size, kept)


def _to_keep(structure: Array, years: int) -> Array:
    return structure[:-1] if years * structure[0].nbytes < KEPT_BYTES else structure[:1].copy()


@dataclass(frozen=True)
class Flow:
    """w_t and v_{t+1} over a span, scaled so that <v_{t+1}, K_t w_t> = 1. The first axis is the year.

    Every sensitivity of Rees & Ellner (2009, Table 3) is a time average of products of these.
    """

    kernels: Kernels
    span: Span
    structure: Array  # w_t
    value: Array  # v_{t+1}
    worths: Sequence[Array]  # by route: of one who takes it, [year, age, quality, size]
    kernel: Kernel  # without the scales
    rows: Array  # of the kernel, by year

    @cached_property
    def values(self) -> Values:
        return self.kernels.values(self.span)


def flows(trajectory: Trajectory, stop: int | None = None) -> Iterator[Flow]:
    """Run the adjoint backwards from `stop`, where every individual is worth the same."""
    kernels, system = trajectory.kernels, trajectory.kernels.system
    later = np.ones(system.mesh.states)
    for span in reversed(system.spans(stop or len(trajectory.growth))):
        growth = trajectory.growth[span.years]
        if not growth.min() > 1 / EXTREME**2:
            raise InputError(f"{system.model.name}: the population dies out, so it has no sensitivities.")
        kernel, rows = kernels.unscaled(span)
        value = np.zeros((len(span) + 1, len(later)))
        value[-1] = later / growth[-1]
        # The courses are given the latest year first.
        parts, courses, worths = _parts(value[::-1], list(system.mesh.blocks.values())), [], []
        for move, scale in zip(kernel.moves, kernels.scales, strict=True):
            route = move.route
            worth = np.empty((len(span), *((1, 1, 1) if route.is_channel else route.source.shape)))
            # v_t is divided by the growth of the year before, which for the first is in the span before.
            yearly = (scale[span.years] / np.append(1, growth[:-1]))[::-1].tolist()
            states = parts[route.source][1:], parts[route.target][:-1], worth.reshape(len(span), -1)[::-1]
            courses.append(backward(move, rows[::-1].tolist(), yearly, *states))
            worths.append(worth)
        for _ in zip(*courses, strict=True):
            pass
        later = value[0]
        yield Flow(kernels, span, trajectory.structures(span), value[1:], worths, kernel, rows)


def scores(flow: Flow, traits: Sequence[int]) -> Array:
    """The span's share of d log N / d trait, for the traits at these places. The rest are left at 0."""
    system = flow.kernels.system
    gradient = np.zeros(len(system.traits))
    for route, worth in zip(system.routes, flow.worths, strict=True):
        slopes = Slopes(route, route.link, flow.values, route.target.of(flow.value), worth)
        for trait in traits:
            if system.variables[trait] in route.link.names:
                gradient[trait] += (route.source.of(flow.structure) * slopes.first(system.variables[trait])).sum()
    return gradient
