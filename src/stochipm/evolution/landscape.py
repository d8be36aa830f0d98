"""Grids of invaders against grids of residents, in units that are the same however they are shared out."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochipm.dynamics.constant import Renewal
from stochipm.dynamics.invasion import engine_for
from stochipm.evolution.tiling import Tiling
from stochipm.kernels.system import System
from stochipm.montecarlo import Array

log = logging.getLogger(__name__)

SPAN_OF_LOGIT = 8.0


def axis(system: System, trait: str, limits: Sequence[float] | None, points: int) -> Array:
    """Without `limits`, the values about the estimate that move the logit by up to SPAN_OF_LOGIT."""
    if limits is None:
        centre, column = system.estimate[system.trait_index(trait)], system.design["flowering"].get(trait)
        span = centre if column is None else SPAN_OF_LOGIT / np.abs(column).max()
        limits = centre - span, centre + span
    return np.linspace(limits[0], limits[1], points)


@dataclass(frozen=True)
class Grid:
    """Every combination of some traits' values, the first varying slowest; the other traits are as in `base`."""

    base: Mapping[str, float]
    axes: Mapping[str, Array]

    def __len__(self) -> int:
        return int(np.prod([len(values) for values in self.axes.values()]))

    def strategies(self, system: System, cells: range) -> Array:
        shape = [len(values) for values in self.axes.values()]
        places = np.unravel_index(np.array(cells), shape) if shape else ()
        values = {name: axis[place] for (name, axis), place in zip(self.axes.items(), places, strict=True)}
        return np.atleast_2d(system.strategy(dict(self.base) | values))


def evaluate(system: System, invaders: Grid, residents: Grid, units: range) -> list[dict[str, Array]]:
    """For each unit, its cells (invader x residents + resident) with their log λs and its error."""
    engine, tiling, current = engine_for(system), Tiling(len(invaders), len(residents)), None
    results: list[dict[str, Array]] = []
    for unit in units:
        rows, columns = tiling.unit(unit)
        if columns != current:
            current, background = columns, engine.residents(residents.strategies(system, columns))
        strategies = invaders.strategies(system, rows)
        fitness = engine.fitness(strategies, background)
        result = {
            "cell": np.add.outer(np.array(rows) * len(residents), np.array(columns)),
            "log_lambda_s": fitness.log_lambda,
            "mc_se": fitness.mc_se,
        }
        if system.years.constant:
            seeds = [Renewal.of(system, strategy).lifetime_seeds() for strategy in strategies]
            result["r0"] = np.outer(seeds, background.establishment[0])
        results.append({name: values.ravel() for name, values in result.items()})
        log.info("%d of %d units done", len(results), len(units))
    return results
