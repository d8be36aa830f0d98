"""Grids of invaders against grids of residents, in units that are the same however they are shared out."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from stochipm.analysis.evolution.space import unit_of
from stochipm.analysis.evolution.tiling import Tiling
from stochipm.engine.checks import is_possible
from stochipm.engine.invasion import ConstantInvasion, invasion_for
from stochipm.engine.regulation import Fate
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.montecarlo import Array

log = logging.getLogger(__name__)

UNITS_EACH_SIDE = 4.0
UNREGULATED = "unregulated"  # for each cell of a result: whether its resident is not regulated
UNREGULATED_RESIDENTS = ResultWarning(
    "Some residents of the landscape are not regulated. Where a resident cannot persist, an invader's λs is that in an "
    "empty habitat; and where it grows without bound, that in a crowded one.",
    "Read no ESS from those parts.",
    ("landscape",),
)


def limits_about(system: System, strategy: Array, trait: str) -> tuple[float, float]:
    """A trait's bounds or, on a side that has none, a few natural units away, as far as the rates stay possible."""
    index, resident = system.trait_index(trait), Stationary(system, strategy)
    definition, centre, limits = list(system.definitions.values())[index], strategy[index], []
    for sign, bound in ((-1, definition.lower), (1, definition.upper)):
        reach = bound - centre if np.isfinite(bound) else sign * UNITS_EACH_SIDE * unit_of(resident, index)
        for _ in range(100):
            furthest = system.strategy(system.named(strategy) | {trait: centre + reach})
            if is_possible(resident.system, furthest, resident.kernels.totals):
                break
            reach *= 0.8
        limits.append(centre + reach)
    return limits[0], limits[1]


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
    invasion, tiling, current = invasion_for(system), Tiling(len(invaders), len(residents)), None
    results: list[dict[str, Array]] = []
    for unit in units:
        rows, columns = tiling.unit(unit)
        if columns != current:
            current, background = columns, invasion.residents(residents.strategies(system, columns))
        strategies = invaders.strategies(system, rows)
        fitness = invasion.fitness(strategies, background)
        result = {
            "cell": np.add.outer(np.array(rows) * len(residents), np.array(columns)),
            "log_lambda_s": fitness.log_lambda,
            "mc_se": fitness.mc_se,
        }
        is_unregulated = [own.fate is not Fate.REGULATED for own in background.regulation] or [False] * len(columns)
        result[UNREGULATED] = np.tile(is_unregulated, (len(rows), 1))
        if isinstance(invasion, ConstantInvasion):
            result["r0"] = invasion.r0(strategies, background)
        results.append({name: values.ravel() for name, values in result.items()})
        log.info("%d of %d units done", len(results), len(units))
    return results
