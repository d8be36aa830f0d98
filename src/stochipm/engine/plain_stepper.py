"""The plain stepper, which defines the model. Every shortcut must give the same results.

Let n(x, t) be the number of individuals in the state x in the year t. Each transition has a `rate`, which is the chance
of taking it or the number of births, and a destination, which is the share of its arrivals in each state y. Then

    n(y, t + 1) = Σ_transitions Σ_x n(x, t) rate(x, t) destination(x, y, t).

Reproductive value v goes backwards through the same years:

    v(x, t) = Σ_transitions rate(x, t) Σ_y destination(x, y, t) v(y, t + 1).

A transition's `arrivals` is the sum over x, and its `expected_value` is the sum over y. For a transition from size to
size, whose destination is a matrix, they are `leaving @ matrix` and `matrix @ value`.
"""

from collections.abc import Sequence

import numpy as np

from stochipm.engine.kernel import Kernel
from stochipm.montecarlo import Array


def step_forwards(kernels: Sequence[Kernel], start: Array) -> tuple[Array, Array]:
    """Project a population through a kernel for each year, from a `start` that sums to 1.

    Return its structure [year, state] in each year and in the one after the last, and its growth N(t + 1) / N(t).
    """
    structure = np.zeros((len(kernels) + 1, len(start)))
    growth = np.zeros(len(kernels))
    structure[0] = start
    for year, kernel in enumerate(kernels):
        for transition in kernel.transitions:
            now = transition.source.of(structure[year])
            following = transition.target.of(structure[year + 1])
            following += transition.arrivals(transition.rate * now)[0]
        growth[year] = structure[year + 1].sum()
        if growth[year] != 0:  # numbers would soon overflow, so only their shares are kept
            structure[year + 1] /= growth[year]
    return structure, growth


def step_backwards(kernels: Sequence[Kernel], last: Array, growth: Array) -> Array:
    """Return the reproductive values [year, state] in each year and in the one after the last, where they are `last`.

    Next year's values are always divided by this year's growth, so that this year's average individual is worth 1.
    """
    value = np.zeros((len(kernels) + 1, len(last)))
    value[-1] = last
    for year in reversed(range(len(kernels))):
        value[year + 1] /= growth[year]
        for transition in kernels[year].transitions:
            now = transition.source.of(value[year])
            following = transition.target.of(value[year + 1])
            now += transition.rate[0] * transition.expected_value(following[None])[0]
    return value
