"""What formulas compute with: the users' functions, and a few more that distributions need.

A distribution of next size is an array with a last axis more than a rate, for the cells of the mesh.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stochipm.expressions.functions import FUNCTIONS, OPERATORS, Function
from stochipm.montecarlo import Array

BLOCK_CELLS = 2**16  # exponents are made a block at a time, so that they never leave the processor's cache


def normal_cells(mean: Array, sd: Array, midpoints: Array, widths: Array, truncated: float) -> Array:
    """Return the midpoint-rule probability of each cell under a normal distribution, on a new last axis.

    This is most of the work of a varying kernel. The log of a cell is a quadratic in next size y, so one matrix product
    builds it for all means at once.
    """
    centre, width = (midpoints[0] + midpoints[-1]) / 2, widths[0]
    y, mean, half_precision = midpoints - centre, mean - centre, 0.5 / np.square(sd)
    if truncated:  # scale by the nearest cell, or a mean far outside the range would give 0/0
        nearest = y[0] + width * np.clip(np.rint((mean - y[0]) / width), 0, len(y) - 1)
        log_scale = half_precision * (nearest - mean) ** 2
    else:
        log_scale = 0.5 * np.log(half_precision * (width**2 / np.pi))
    shape = np.broadcast(mean, sd).shape
    coefficients = np.empty((3, *shape))
    coefficients[0] = -half_precision
    coefficients[1] = 2 * half_precision * mean
    coefficients[2] = log_scale - half_precision * mean**2
    rows, powers = coefficients.reshape(3, -1).T, np.array([y**2, y, np.ones(len(y))]) / np.log(2)
    cells, step = np.empty((len(rows), len(y))), BLOCK_CELLS // len(y)
    for start in range(0, len(cells), step):
        block = cells[start : start + step]
        np.exp2(np.matmul(rows[start : start + step], powers, out=block), out=block)
        if truncated:
            block *= 1 / block.dot(np.ones(len(y)))[:, None]
    return cells.reshape(*shape, len(y))


def spline_basis(size: Array, count: int, limits: tuple[float, float], derivative: int = 0) -> Array:
    """Return the cubic B-splines φ_j of Rees & Ellner (2009, eq. 17), with even knots. j is the last axis."""
    from scipy.interpolate import BSpline  # slow to import, and most models have no spline

    knots = np.pad(np.linspace(*limits, count - 2), 3, mode="edge")
    return BSpline(knots, np.eye(count), 3)(np.clip(size, *limits), derivative)


def _spline(size: Array, which: float, count: float, lower: float, upper: float) -> Array:
    return spline_basis(size, int(count), (lower, upper))[..., int(which) - 1]


def _special(name: str, *arguments: Array) -> Array:
    import scipy.special  # slow to import, and most models need none of it

    return getattr(scipy.special, name)(*arguments)


FOR_MODELS = {name: function for name, function in FUNCTIONS.items() if name != "fill"}
FOR_MODELS["spline"] = Function(_spline, 5)
FOR_DISTRIBUTIONS = (
    FUNCTIONS
    | FOR_MODELS
    | {
        "square": Function(np.square, 1),
        "softplus": Function(lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))), 1),  # log(1 + exp(x))
        "lgamma": Function(partial(_special, "gammaln"), 1),
        "digamma": Function(partial(_special, "psi"), 1),
        "trigamma": Function(partial(_special, "polygamma", np.array(1)), 1),
        "pgamma": Function(partial(_special, "gammainc"), 2),
        "pt": Function(partial(_special, "stdtr"), 2),
        "in_each_cell": Function(lambda values: np.asarray(values)[..., None], 1),
        "sum_of_cells": Function(lambda cells: np.atleast_1d(cells).sum(axis=-1), 1),
        "largest_cell": Function(lambda cells: np.atleast_1d(cells).max(axis=-1, keepdims=True), 1),
        "normal_cells": Function(normal_cells, 5),
    }
)
OPERATIONS: dict[str, Callable[..., Any]] = {
    name: function.apply for name, function in (OPERATORS | FOR_DISTRIBUTIONS).items()
}
OPERATIONS |= {"^": np.power, "min": np.minimum, "max": np.maximum}
