"""One strategy through a span, one year at a time: the projection that defines the model, and its adjoint."""

from collections.abc import Sequence

import numpy as np

from stochipm.buffers import buffer
from stochipm.engine.kernel import Kernel
from stochipm.engine.mesh import Block
from stochipm.engine.routes import Route
from stochipm.engine.shortcuts.steps import backward, forward, supplied
from stochipm.montecarlo import Array

EXTREME = 1e100


def _parts(states: Array, blocks: Sequence[Block]) -> dict[Block, list[Array]]:
    """Each stage's states in each year, as views."""
    return {block: list(states[:, block.states]) for block in set(blocks)}


def are_moderate(numbers: Array) -> bool:
    return bool(numbers.min() > 1 / EXTREME and numbers.max() < EXTREME)


def as_shares(population: Array, numbers: Array, divisors: Array | float = 1.0) -> tuple[Array, Array]:
    """The structure in each year, in the population's own memory; and each year's growth."""
    safe = np.where(numbers > 0, numbers, 1)
    population *= 1 / safe[:, None]
    return population, (numbers * divisors)[1:] / safe[:-1]


def walk(
    kernel: Kernel, rows: Array, scales: Sequence[Array], start: Array, given: Route | None = None
) -> tuple[Array, Array]:
    """Step through some years; return the structure in each and in the next, and each year's growth.

    The route that is `given` delivers as many as its scale. Numbers are rescaled only if they run to extremes.
    """
    population = buffer(len(rows) + 1, len(start))
    parts = _parts(population, list(kernel.mesh.blocks.values()))
    for rescaled in (False, True):
        courses = []
        for move, scale in zip(kernel.moves, scales, strict=True):
            step, route = supplied if move.route is given else forward, move.route
            courses.append(step(move, rows.tolist(), scale.tolist(), parts[route.source][:-1], parts[route.target][1:]))
        population[0], population[1:], divisors = start, 0, np.ones(len(population))
        with np.errstate(all="ignore"):
            for year, _ in enumerate(zip(*courses, strict=True), start=1):
                if rescaled:
                    divisors[year] = population[year].sum() or 1.0
                    population[year] /= divisors[year]
            numbers = population @ np.ones(len(start))
        if given or are_moderate(numbers):
            break
    return as_shares(population, numbers, divisors)


def walk_back(
    kernel: Kernel, rows: Array, scales: Sequence[Array], last: Array, growth: Array
) -> tuple[Array, Array, list[Array]]:
    """From the values after the last year: those before the first, and the `value` and `worths` of a Flow."""
    value = np.zeros((len(rows) + 1, len(last)))
    value[-1] = last / growth[-1]
    # The courses are given the latest year first.
    parts, courses, worths = _parts(value[::-1], list(kernel.mesh.blocks.values())), [], []
    for move, scale in zip(kernel.moves, scales, strict=True):
        route = move.route
        worth = np.empty((len(rows), *((1, 1, 1) if route.is_channel else route.source.shape)))
        # v_t is divided by the growth of the year before, which for the first is in the span before.
        yearly = (scale / np.append(1, growth[:-1]))[::-1].tolist()
        states = parts[route.source][1:], parts[route.target][:-1], worth.reshape(len(rows), -1)[::-1]
        courses.append(backward(move, rows[::-1].tolist(), yearly, *states))
        worths.append(worth)
    for _ in zip(*courses, strict=True):
        pass
    return value[0], value[1:], worths
