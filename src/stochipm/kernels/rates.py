"""Vital rates on the mesh, and the life cycle that turns them into fates."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from stochipm.kernels.mesh import Mesh
from stochipm.model.spec import Model
from stochipm.montecarlo import Array

BLOCK_CELLS = 2**15  # exponents are made a block at a time, so that they never leave the processor's cache


@dataclass(frozen=True)
class Rates:
    """The part of some years' kernels that no flowering strategy changes.

    Axes are [year, age, quality, size]; age and quality have length 1 where a rate ignores them.
    """

    survival: Array
    flowering_effect: Array  # the year's effect on the logit of flowering
    seeds: Array
    growth_mean: Array
    growth_variance: Array
    growth: Array  # has a last axis more, for next size
    recruit_mean: Array  # [year]
    recruit_variance: Array  # [year]
    recruit_size: Array  # [year, size], of the recruits that follow the year

    def take(self, index: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


def fate_weights(model: Model, survival: Any, seeds: Any) -> tuple[Any, Any, Any]:
    """What becomes of a plant: its chance to stay if it does not flower, and if it does; its seeds if it does.

    With flowering probability p_f this is P = s (1 - p_f) g and F = p_e s p_f f_n f_d of Childs et al.
    (2003, eqs 2.7 and 2.8), with their iteroparous and death-after-flowering counterparts.
    """
    return (
        survival,
        survival if model.life_cycle == "iteroparous" else 0.0,
        survival * seeds if model.mortality == "before_flowering" else seeds,
    )


def fates(model: Model, survival: Any, flowering: Any, seeds: Any, waiting: Any = None) -> tuple[Array, Array]:
    """A plant's chance to stay in the population, and its expected seeds.

    `waiting` is 1 - `flowering`, for callers that have it without the loss of digits.
    """
    if_waiting, if_flowering, output = fate_weights(model, survival, seeds)
    stay = if_waiting * (1 - flowering if waiting is None else waiting)
    if model.life_cycle == "iteroparous":
        stay = stay + if_flowering * flowering
    return stay, output * flowering


def normal_cells(mesh: Mesh, mean: Array, variance: Array, truncated: bool) -> Array:
    """The midpoint-rule probability of each size cell under a normal distribution, on a new last axis.

    The exponent is a quadratic in next size, so one matrix product builds it for all means at once.
    """
    centre = (mesh.size[0] + mesh.size[-1]) / 2
    size, mean = mesh.size - centre, mean - centre
    half_precision = 0.5 / variance
    if truncated:  # scale by the nearest cell, or a mean far outside the range would give 0/0
        nearest = size[np.clip(np.rint((mean - size[0]) / mesh.width), 0, len(size) - 1).astype(int)]
        log_scale = half_precision * (nearest - mean) ** 2
    else:
        log_scale = 0.5 * np.log(half_precision * (mesh.width**2 / np.pi))
    quadratic = np.empty((3, *mean.shape))
    quadratic[0], quadratic[1], quadratic[2] = (-half_precision, mean / variance, log_scale - half_precision * mean**2)
    quadratic, powers = quadratic.reshape(3, -1).T, np.array([size**2, size, np.ones(len(size))]) / np.log(2)
    cells, scratch = np.empty((len(quadratic), len(size))), np.empty((BLOCK_CELLS // len(size), len(size)))
    for start in range(0, len(cells), len(scratch)):
        block = cells[start : start + len(scratch)]
        np.exp2(np.matmul(quadratic[start : start + len(block)], powers, out=scratch[: len(block)]), block)
        if truncated:
            block *= 1 / block.dot(np.ones(len(size)))[:, None]
    return cells.reshape(*mean.shape, len(size))


def through(plants: Array, kernel: Array) -> Array:
    """Apply kernels [..., age, quality, size, next size] to arrays [..., age, quality, size]."""
    if kernel.shape[-3] == 1:
        return plants @ kernel[..., 0, :, :]
    return (plants[..., None, :] @ kernel)[..., 0, :]
