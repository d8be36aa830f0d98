"""A population's stages, as the figures that have a panel for each stage and state need them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stochipm.engine.mesh import StageMesh
from stochipm.engine.system import System
from stochipm.files import StageContent
from stochipm.flowering.plants import is_flowering_plant
from stochipm.montecarlo import Array
from stochipm.report.figures.canvas import Panel

AXIS_OF = {"age": 0, "quality": 1, "size": 2}
TINY = 1e-300  # added to numbers of individuals, so that an empty class has a mean


def summed_by(values: Array, state: str, keepdims: bool = False) -> Array:
    """Sum an array [age, quality, size] over all states but one."""
    return values.sum(axis=tuple(axis for name, axis in AXIS_OF.items() if name != state), keepdims=keepdims)


def stage_title(system: System, title: str, block: StageMesh) -> str:
    return f"{title}: {block.name}" if len(system.mesh.blocks) > 1 else title


@dataclass(frozen=True)
class ResidentByStage:
    """A model, with the arrays of its resident's stage file."""

    system: System
    arrays: StageContent

    @property
    def blocks(self) -> list[StageMesh]:
        return list(self.system.mesh.blocks.values())

    @cached_property
    def is_flowering_plant(self) -> bool:
        return is_flowering_plant(self.system.model)

    def get(self, quantity: str, block: StageMesh) -> Any:
        """Return a stage's array [age, quality, size], or None if it has none of that name."""
        return self.arrays.get(self.system.mesh.named(quantity, block.name))

    def x_axis(self, panel: Panel, block: StageMesh, state: str) -> Array:
        """Make a panel's x axis one of size, age or quality, and return the values of that state."""
        if state == "size":
            return panel.size(block.size_axis())
        if state == "quality":
            panel.axes.set_xlabel("Quality")
            return block.quality
        panel.axes.locator_params("x", integer=True)
        if self.is_flowering_plant:  # whose regressions count age from 1
            panel.axes.set_xlabel("Age (years; recruits are 1)")
            return block.age.astype(int) + 1
        panel.axes.set_xlabel("Age (years; newborns are 0)")
        return block.age.astype(int)

    def mean_by(self, values: Array, block: StageMesh, state: str) -> Array:
        """Average values [age, quality, size] over the individuals at each value of one state."""
        numbers = self.get("plants", block) + TINY
        return summed_by(values * (numbers / summed_by(numbers, state, keepdims=True)), state)
