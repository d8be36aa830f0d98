"""A fitness landscape: its axes, its tiles, and the whole that they make."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stochipm.analysis.evolution.landscape import UNREGULATED, UNREGULATED_RESIDENTS, Grid, limits_about
from stochipm.engine.invasion import invasion_for
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.files import StageContent
from stochipm.flowering.traits import are_flowering_terms, term_columns
from stochipm.model.traits import FLOWERING, trait_name
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import Array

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
    lowest, highest = limits or limits_about(system, resident, trait)
    return np.linspace(lowest, highest, points)


def landscape_grids(system: System, resident: Array, settings: Mapping[str, Any]) -> tuple[Grid, Grid]:
    """The invaders and the residents that a landscape's `settings` ask for."""
    base, axes = system.named(resident), {}
    for trait, limits in settings["axes"].items():
        name = trait if trait in system.coefficients else trait_name(system.model, trait)
        axes[name] = axis(system, resident, trait, limits, settings["points"])
    resident_axes = {trait: np.array(values) for trait, values in settings["residents"].items()}
    return Grid(base, axes), Grid(base, axes if settings["pairwise"] else resident_axes)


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
