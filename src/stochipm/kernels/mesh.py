"""The quadrature: midpoints in size, age classes, and nodes in quality."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from stochipm.model.spec import Model
from stochipm.montecarlo import Array
from stochipm.schema import Schema

QUALITY_RANGE = 5  # standard deviations either side, for the midpoint rule


class Resolution(Schema):
    mesh: Annotated[int, Field(ge=5, le=2000)] = 100
    quality_nodes: Annotated[int, Field(ge=1, le=200)] = 10
    quality_rule: Literal["gauss_hermite", "midpoint"] = "gauss_hermite"


@dataclass(frozen=True)
class Mesh:
    """A population is an array [age, quality, size] of numbers of plants per cell, not densities.

    A model without ages or without quality keeps that axis, with length 1.
    """

    size: Array
    width: float
    ages: int
    quality: Array
    quality_weight: Array  # the share of recruits at each node

    @classmethod
    def of(cls, model: Model, resolution: Resolution) -> Self:
        size, width = _midpoints(*model.size.limits, resolution.mesh)
        if model.quality_sd is None:
            nodes, weights = np.zeros(1), np.ones(1)
        elif resolution.quality_rule == "gauss_hermite":
            nodes, weights = np.polynomial.hermite_e.hermegauss(resolution.quality_nodes)
        else:
            nodes, _ = _midpoints(-QUALITY_RANGE, QUALITY_RANGE, resolution.quality_nodes)
            weights = np.exp(-(nodes**2) / 2)
        ages = 1 if model.max_age is None else model.max_age + 1
        return cls(size, width, ages, nodes * (model.quality_sd or 0), weights / weights.sum())

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.ages, len(self.quality), len(self.size)

    def coordinates(self) -> tuple[Array, Array, Array]:
        """Size, age and quality as the regressions see them, ready to broadcast. Class 0 is age 1."""
        return (self.size[None, None], np.arange(1.0, self.ages + 1)[:, None, None], self.quality[None, :, None])


def _midpoints(lower: float, upper: float, count: int) -> tuple[Array, float]:
    width = (upper - lower) / count
    return lower + width * (np.arange(count) + 0.5), width
