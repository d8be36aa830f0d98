"""One strategy through a span, one year at a time: the projection that defines the model, and its adjoint."""

from collections.abc import Sequence

import numpy as np

from stochipm.buffers import buffer
from stochipm.engine.kernel import Kernel
from stochipm.engine.mesh import StageMesh
from stochipm.engine.shortcuts.steps import backward, forward, supplied
from stochipm.engine.transitions import MeshTransition
from stochipm.montecarlo import Array

EXTREME = 1e100


def _parts(states: Array, blocks: Sequence[StageMesh]) -> dict[StageMesh, list[Array]]:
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
    kernel: Kernel, rows: Array, scales: Sequence[Array], start: Array, given: MeshTransition | None = None
) -> tuple[Array, Array]:
    """Step through some years; return the structure in each and in the next, and each year's growth.

    The route that is `given` delivers as many as its scale. Numbers are rescaled only if they run to extremes.
    """
    population = buffer(len(rows) + 1, len(start))
    parts = _parts(population, list(kernel.mesh.blocks.values()))
    for rescaled in (False, True):
        courses = []
        for transition, scale in zip(kernel.transitions, scales, strict=True):
            step, on_mesh = supplied if transition.on_mesh is given else forward, transition.on_mesh
            courses.append(
                step(transition, rows.tolist(), scale.tolist(), parts[on_mesh.source][:-1], parts[on_mesh.target][1:])
            )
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
    parts, courses, expected_values = _parts(value[::-1], list(kernel.mesh.blocks.values())), [], []
    for transition, scale in zip(kernel.transitions, scales, strict=True):
        on_mesh = transition.on_mesh
        expected_value = np.empty((len(rows), *((1, 1, 1) if on_mesh.is_rank_one else on_mesh.source.shape)))
        # v_t is divided by the growth of the year before, which for the first is in the span before.
        yearly = (scale / np.append(1, growth[:-1]))[::-1].tolist()
        states = parts[on_mesh.source][1:], parts[on_mesh.target][:-1], expected_value.reshape(len(rows), -1)[::-1]
        courses.append(backward(transition, rows[::-1].tolist(), yearly, *states))
        expected_values.append(expected_value)
    for _ in zip(*courses, strict=True):
        pass
    return value[0], value[1:], expected_values
