"""How well the mesh holds the kernels: growth beyond the size range, and cells too wide."""

import math

import numpy as np

from stochipm.errors import InputError
from stochipm.kernels.rates import Rates
from stochipm.kernels.system import System
from stochipm.model.terms import predictor
from stochipm.montecarlo import Array

# The midpoint rule sums a normal density to 1 ± 2 exp(-2 π² (sd / width)²): within 1% at this ratio.
SMALLEST_SD_PER_CELL = 0.52


def _outside(limits: tuple[float, float], mean: Array, variance: Array) -> Array:
    from scipy.special import ndtr  # few jobs need it

    sd = np.sqrt(variance)
    return ndtr((limits[0] - mean) / sd) + ndtr((mean - limits[1]) / sd)


def eviction(system: System, rates: Rates) -> tuple[Array, Array]:
    """The share of growth [year, age, quality, size] and of recruits [year] outside the size range."""
    limits = system.model.size.limits
    return (
        _outside(limits, rates.growth_mean, rates.growth_variance),
        _outside(limits, rates.recruit_mean, rates.recruit_variance),
    )


def check_mesh(system: System) -> None:
    """Refuse a mesh whose cells are too wide for the spread of growth or recruit size, or on which seeds overflow."""
    if predictor(system.model.means("seeds"), system.design["seeds"]).max() > math.log(1e100):
        raise InputError(
            f"{system.model.name}: seed output overflows at some sizes. Its coefficients must give log seeds."
        )
    rates = system.recurring_rates if system.years.recurring else next(system.spans()).rates
    for name, variance in (("growth", rates.growth_variance), ("recruit size", rates.recruit_variance)):
        sd, points = math.sqrt(variance.min()), len(system.mesh.size)
        if sd < SMALLEST_SD_PER_CELL * system.mesh.width:
            needed = math.ceil(points * system.mesh.width / max(sd, 1e-12))
            raise InputError(
                f"{system.model.name}: a mesh of {points} points is too coarse. Its cells are "
                f"{system.mesh.width:.3g} wide, but the sd of {name} is as small as {sd:.3g}. "
                f"Set mesh to {needed} or more, or narrow the size limits."
            )
