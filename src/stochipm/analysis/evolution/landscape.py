"""A fitness landscape: grids of invaders and residents, evaluated in tiles that are then gathered."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochipm.analysis.evolution.space import unit_of
from stochipm.analysis.evolution.tiling import Tiling
from stochipm.engine.checks import is_possible
from stochipm.engine.invasion import ConstantInvasion, invasion_for
from stochipm.engine.regulation import Fate
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.files import StageContent
from stochipm.flowering.traits import are_flowering_terms, term_columns
from stochipm.model.traits import FLOWERING, trait_name
from stochipm.model.year_checks import warnings_about_years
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
SPAN_OF_LOGIT = 8.0


def axis(system: System, resident: Array, trait: str, limits: Sequence[float] | None, points: int) -> Array:
    """A trait's values on a landscape.

    Without `limits`, a term of flowering spans SPAN_OF_LOGIT either side of its estimate, and any other trait a range
    about the resident.
    """
    index = system.trait_index(trait)
    if limits is None and are_flowering_terms(system, [trait]):
        term = system.variables[index].removeprefix(FLOWERING)
        centre, column = system.estimate[index], term_columns(system).get(term)
        span = centre if column is None else SPAN_OF_LOGIT / np.abs(column).max()
        limits = centre - span, centre + span
    lowest, highest = limits or _limits_about(system, resident, trait)
    return np.linspace(lowest, highest, points)


def _limits_about(system: System, strategy: Array, trait: str) -> tuple[float, float]:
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


def landscape_grids(system: System, resident: Array, settings: Mapping[str, Any]) -> tuple[Grid, Grid]:
    """The invaders and the residents that a landscape's `settings` ask for."""
    base, axes = system.named(resident), {}
    for trait, limits in settings["axes"].items():
        name = trait if trait in system.coefficients else trait_name(system.model, trait)
        axes[name] = axis(system, resident, trait, limits, settings["points"])
    resident_axes = {trait: np.array(values) for trait, values in settings["residents"].items()}
    return Grid(base, axes), Grid(base, axes if settings["pairwise"] else resident_axes)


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


def tile_of(
    system: System, invaders: Grid, residents: Grid, units: Sequence[Mapping[str, Array]]
) -> tuple[dict[str, Any], list[ResultWarning]]:
    """The cells of some evaluated units, with the axes of the whole landscape; and any warnings about them."""
    tile: dict[str, Any] = {name: np.concatenate([unit[name] for unit in units]) for name in units[0]}
    warnings, is_unregulated = warnings_about_years(system.model, system.years), tile.pop(UNREGULATED).any()
    if is_unregulated and residents.axes:
        warnings.append(UNREGULATED_RESIDENTS)
    elif is_unregulated:
        warnings += invasion_for(system).residents(system.strategy(residents.base)).warnings()
    for prefix, values in (("invader", invaders.axes), ("resident", residents.axes), ("base", invaders.base)):
        tile |= {f"{prefix}.{trait}": own for trait, own in values.items()}
    return tile, warnings


def gather_tiles(tiles: Iterable[StageContent]) -> dict[str, Any]:
    """Arrays with an axis for each trait of the invaders, and then of the residents."""
    landscape: dict[str, Any] = {}
    for tile in tiles:
        measures = [name for name in ("log_lambda_s", "mc_se", "r0") if name in tile]
        if not landscape:
            shape = [len(values) for name, values in tile.items() if name.startswith(("invader.", "resident."))]
            landscape = dict(tile) | {name: np.full(shape, np.nan) for name in measures}
            del landscape["cell"]
        for name in measures:
            landscape[name].flat[tile["cell"]] = tile[name]
    return landscape
