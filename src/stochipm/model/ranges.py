"""The ranges of size and of quality that a model covers."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from stochipm.model.scale import Transform, to_measured
from stochipm.montecarlo import Array
from stochipm.schema import Schema

MOST_CELLS = 2000
Cells = Annotated[int, Field(ge=5, le=MOST_CELLS)]


class Range(Schema):
    lower: float
    upper: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower}) must be below upper ({self.upper}).")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return self.lower, self.upper

    def width(self, cells: int) -> float:
        return (self.upper - self.lower) / cells

    def midpoints(self, cells: int) -> Array:
        return self.lower + self.width(cells) * (np.arange(cells) + 0.5)


class Size(Range):
    transform: Transform = "log"
    name: str = "size"
    unit: str = ""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.transform != "none" and self.upper > 100:
            raise ValueError("limits are on the log scale; give their logs, or set transform: none.")
        return self

    def labels(self) -> dict[str, str]:
        """What a figure needs to name an axis of size."""
        return {"size_transform": self.transform, "size_name": self.name, "size_unit": self.unit}

    def measured(self, size: Any) -> Any:
        """Size in the units it was measured in."""
        return to_measured(size, self.transform)
