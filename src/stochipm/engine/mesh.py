"""The mesh: midpoints in size, age classes, and nodes in quality, for each stage."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from stochipm.model.life_cycle import Stage
from stochipm.model.ranges import Cells, Range
from stochipm.model.variables import stage_variables
from stochipm.montecarlo import Array
from stochipm.schema import Schema

MOST_NODES = 200
QUALITY_RANGE = 5  # standard deviations either side, for the midpoint rule


class Resolution(Schema):
    mesh: Cells = 100
    quality_nodes: Annotated[int, Field(ge=1, le=MOST_NODES)] = 10
    quality_rule: Literal["gauss_hermite", "midpoint"] = "gauss_hermite"


@dataclass(frozen=True, eq=False)
class StageMesh:
    """One stage's states, with the axes [age, quality, size]. An axis that it lacks has length 1."""

    name: str
    stage: Stage
    size: Array
    quality: Array
    quality_weight: Array  # for a lifelong quality, the share of newborns at each node
    first: int  # its place among all the states

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return self.stage.ages, len(self.quality), len(self.size)

    @cached_property
    def states(self) -> slice:
        return slice(self.first, self.first + math.prod(self.shape))

    @property
    def width(self) -> float:
        return self.stage.size.width(len(self.size)) if self.stage.size else 1.0

    @property
    def age(self) -> Array:
        return np.arange(float(self.stage.ages))

    @property
    def is_one_class(self) -> bool:
        """Whether size is all that tells its individuals apart."""
        return self.stage.max_age is None and len(self.quality) == 1

    def of(self, population: Array) -> Array:
        """Return this stage's part of an array [..., state], as a view [..., age, quality, size]."""
        return population[..., self.states].reshape(*population.shape[:-1], *self.shape)

    def full(self, values: Array) -> Array:
        """Return values [row, age, quality, size] at their full length along every axis but the first."""
        return np.ascontiguousarray(np.broadcast_to(values, (len(values), *self.shape)))

    def flat(self, values: Array) -> Array:
        """Return values [row, age, quality, size] as [row, state]."""
        return self.full(values).reshape(len(values), -1)

    def counted(self, ages: Array, sizes: Array, counts: Array) -> Array:
        """Return individuals as [age, 1, size], each shared between the two nearest sizes."""
        position = np.clip((sizes - self.size[0]) / self.width, 0, len(self.size) - 1)
        below = np.minimum(position.astype(int), len(self.size) - 2)
        cell, upper_share, cells = ages * len(self.size) + below, position - below, self.stage.ages * len(self.size)
        numbers = np.bincount(cell, counts * (1 - upper_share), cells)
        numbers += np.bincount(cell + 1, counts * upper_share, cells)
        return numbers.reshape(self.stage.ages, 1, -1)

    def measured(self) -> Array:
        return self.as_measured(self.size)

    def as_measured(self, sizes: Any) -> Any:
        return self.stage.size.measured(sizes) if self.stage.size else sizes

    def size_axis(self) -> dict[str, Any]:
        """Return what a figure needs to draw an axis of size."""
        return {"size": self.size} | self.stage.size.labels() if self.stage.size else {}


class Mesh:
    """All the stages' states. A population is a flat array of numbers (not densities), stage after stage."""

    def __init__(self, stages: Mapping[str, Stage], resolution: Resolution) -> None:
        self.blocks: dict[str, StageMesh] = {}
        self.states = 0
        for name, stage in stages.items():
            size = stage.size.midpoints(resolution.mesh) if stage.size else np.zeros(1)
            self.blocks[name] = StageMesh(name, stage, size, *_quality_nodes(stage, resolution), self.states)
            self.states = self.blocks[name].states.stop

    @property
    def only(self) -> StageMesh:
        """The stage of a model that has only one."""
        (block,) = self.blocks.values()
        return block

    @property
    def size_only(self) -> bool:
        return len(self.blocks) == 1 and self.only.is_one_class and self.only.stage.size is not None

    def named(self, quantity: str, stage: str) -> str:
        """Return a quantity's name, with the stage only if there are several."""
        return quantity if len(self.blocks) == 1 else f"{quantity}.{stage}"

    def axes(self) -> dict[str, Any]:
        """Return what figures need to draw each stage's axes."""
        content: dict[str, Any] = {"stages": np.array(list(self.blocks))}
        for name, block in self.blocks.items():
            own = block.size_axis() | {"quality": block.quality, "quality_weight": block.quality_weight}
            content |= {self.named(key, name): values for key, values in own.items()}
        return content

    def by_stage(self, quantity: str, values: Array) -> dict[str, Array]:
        """Split an array [state] into one [age, quality, size] for each stage."""
        return {self.named(quantity, name): block.of(values) for name, block in self.blocks.items()}

    def variables(self) -> dict[str, Any]:
        variables: dict[str, Any] = {}
        for name, block in self.blocks.items():
            variables |= stage_variables(name, block.stage, block.size, block.quality)
        return variables


def _quality_nodes(stage: Stage, resolution: Resolution) -> tuple[Array, Array]:
    count = resolution.quality_nodes
    if stage.quality:
        return stage.quality.midpoints(count), np.full(count, 1 / count)
    if stage.quality_sd is None:
        return np.zeros(1), np.ones(1)
    if resolution.quality_rule == "gauss_hermite":
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    else:
        nodes = Range(lower=-QUALITY_RANGE, upper=QUALITY_RANGE).midpoints(count)
        weights = np.exp(-(nodes**2) / 2)
    return nodes * stage.quality_sd, weights / weights.sum()
