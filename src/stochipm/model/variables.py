"""The values of the equations' variables, shaped to broadcast along the axes [year, age, quality, size]."""

from typing import Any

import numpy as np

from stochipm.model.equations import effect, state
from stochipm.model.life_cycle import Stage
from stochipm.model.years import Years
from stochipm.montecarlo import Array


def by_row(values: Array) -> Array:
    """Along the first axis, which is of years or of strategies."""
    return np.reshape(values, (-1, 1, 1, 1))


def year_variables(years: Years, which: Array | slice) -> dict[str, Array]:
    effects = years.effects[years.row[which]]
    variables = {effect(name): by_row(effects[:, column]) for column, name in enumerate(years.names)}
    return variables | {name: by_row(values[which]) for name, values in years.covariates.items()}


def stage_variables(name: str, stage: Stage, size: Array, quality: Array) -> dict[str, Any]:
    """A stage's states, at the given sizes and qualities, which are also the cells of its destinations."""
    variables: dict[str, Any] = {
        state("size", name): size.reshape(1, 1, 1, -1),
        state("age", name): np.arange(float(stage.ages)).reshape(1, -1, 1, 1),
        state("quality", name): quality.reshape(1, 1, -1, 1),
    }
    for part, extent, midpoints in (("size", stage.size, size), ("quality", stage.quality, quality)):
        if extent:
            following = state(f"{part}_next", name)
            variables[following] = midpoints
            variables[f"{following} width"] = np.float64(extent.width(len(midpoints)))
            variables[f"{following} widths"] = np.full(len(midpoints), extent.width(len(midpoints)))
    return variables


def extreme_years(variables: dict[str, Array]) -> Array:
    """The rows in which any variable is at its lowest or highest."""
    return np.unique([0, *(pick(values) for values in variables.values() for pick in (np.argmin, np.argmax))])
