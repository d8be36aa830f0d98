"""What formulas compute with: the users' functions, and a few more that distributions need.

A distribution of next size is an array with a last axis more than a rate, for the cells of the mesh.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from stochipm.expressions.functions import FUNCTIONS, OPERATORS, Function
from stochipm.expressions.normal import normal_cells
from stochipm.montecarlo import Array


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
