"""One strategy, one year at a time: the projection that defines the model, and its adjoint."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.dynamics.steps import backward_step, forward_step, supplied_step
from stochipm.errors import InputError
from stochipm.expressions.values import Values
from stochipm.kernels.kernel import Kernel
from stochipm.kernels.mesh import Block
from stochipm.kernels.routes import Route
from stochipm.kernels.slopes import Slopes
from stochipm.kernels.system import Span, System
from stochipm.kernels.yearly import Kernels, founder, weights_of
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
    kernel: Kernel, rows: Array, scales: Sequence[Array], start: Array, supplied: Route | None = None
) -> tuple[Array, Array]:
    """Step through some years; return the structure in each and in the next, and each year's growth.

    The route that is `supplied` delivers as many as its scale. Numbers are rescaled only if they run to extremes.
    """
    count = int(rows.max()) + 1
    population = np.zeros((len(rows) + 1, len(start)))
    parts = _parts(population, list(kernel.mesh.blocks.values()))
    steps = []
    for move, scale in zip(kernel.moves, scales, strict=True):
        step = (supplied_step if move.route is supplied else forward_step)(move, count)
        steps.append((step, scale.tolist(), parts[move.route.source], parts[move.route.target][1:]))
    for rescaled in (False, True):
        population[0], divisors = start, np.ones(len(population))
        with np.errstate(all="ignore"):
            for year, row in enumerate(rows.tolist()):
                for step, yearly, now, following in steps:
                    step(row, yearly[year], now[year], following[year])
                if rescaled:
                    divisors[year + 1] = population[year + 1].sum() or 1.0
                    population[year + 1] /= divisors[year + 1]
            numbers = population.sum(axis=1)
        if rescaled or supplied or (numbers.min() > 1 / EXTREME and numbers.max() < EXTREME):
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
    assert system.supply
    (route, supply), (name,) = system.supply, system.equations.totals
    kernels = Kernels(system, strategy)
    scales = [kernels.series(supply if other is route else other.scale) for other in system.routes]
    first_size = size = float(start.sum())
    now, growth, kept, total = start / size, [], {}, np.empty(stop)
    for span in system.spans(stop):
        own = [
            scale[span.years] / (size if other is route else 1)
            for other, scale in zip(system.routes, scales, strict=True)
        ]
        structure, yearly = _walk(*kernels.unscaled(span), own, now, route)
        sizes = size * np.cumprod(np.append(1, yearly))
        total[span.years] = sizes[:-1] * (weights_of(system, name, kernels.values(span)) * structure[:-1]).sum(axis=1)
        kept[span.start], now, size = _to_keep(structure, stop), structure[-1], float(sizes[-1]) or 1.0
        growth.append(yearly)
    return Trajectory(Kernels(system, strategy, {name: total}), np.concatenate(growth), first_size, kept)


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
        if not growth.all():
            raise InputError(f"{system.model.name}: the population dies out, so it has no sensitivities.")
        kernel, rows = kernels.unscaled(span)
        count = int(rows.max()) + 1
        value = np.zeros((len(span) + 1, len(later)))
        value[-1] = later / growth[-1]
        parts, steps, worths = _parts(value, list(system.mesh.blocks.values())), [], []
        for move, scale in zip(kernel.moves, kernels.scales, strict=True):
            route = move.route
            worth = np.empty((len(span), *((1, 1, 1) if route.is_channel else route.source.shape)))
            # v_t is divided by the growth of the year before, which for the first is in the span before.
            yearly = (scale[span.years] / np.append(1, growth[:-1])).tolist()
            flat = list(worth.reshape(len(span), -1))
            steps.append((backward_step(move, count), yearly, parts[route.source], parts[route.target][1:], flat))
            worths.append(worth)
        for year, row in reversed(list(enumerate(rows.tolist()))):
            for step, yearly, before, after, flat in steps:
                step(row, yearly[year], before[year], after[year], flat[year])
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
