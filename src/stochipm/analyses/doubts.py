"""What a resident's results may not show: a mesh that they depend on, and other levels that it could rest at."""

import numpy as np

from stochipm.dynamics.composition import composition
from stochipm.dynamics.constant import Constant
from stochipm.dynamics.equilibrium import find_equilibrium, other_levels
from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import scores
from stochipm.errors import InputError
from stochipm.kernels.mesh import MOST_NODES
from stochipm.kernels.slopes import natural_unit, without_derivatives
from stochipm.kernels.system import System
from stochipm.kernels.yearly import Kernels
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.ranges import MOST_CELLS
from stochipm.montecarlo import Array

LARGEST_SHIFT = 1e-3  # of log λ
LARGEST_SLOPE_SHIFT = 0.05  # as a share of a sensitivity
SMALLEST_ELASTICITY_SHIFT = 0.01  # that is worth a warning


def doubts_about(resident: Stationary) -> list[str]:
    """Format 1 has smooth rates and one equilibrium, so its own checks are enough."""
    if not isinstance(resident.system.model, LifeCycle):
        return resident.warnings
    return [*resident.warnings, *_of_resolution(resident), *_of_levels(resident)]


def _growth_and_slopes(kernels: Kernels) -> tuple[float, Array]:
    year = Constant(kernels.first())
    flow = year.flow(kernels)
    return np.log(year.growth_rate), scores(flow, range(len(kernels.strategy)))


def _of_resolution(resident: Stationary) -> list[str]:
    """The average year at the mean totals, on the resident's mesh and on one about half as fine again."""
    system, stages = resident.system.average_year, resident.system.equations.stages.values()
    counted = slice(*resident.system.years.edges[[0, -1]])
    totals = {name: total[counted].mean(keepdims=True) for name, total in resident.kernels.totals.items()}
    kernels, doubts = Kernels(system, resident.strategy, totals), []
    for key, state, most in (("mesh", "size", MOST_CELLS), ("quality_nodes", "quality", MOST_NODES)):
        if not any(state in stage.states for stage in stages):
            continue
        points = getattr(system.resolution, key)
        other = points * 3 // 2 + 1 if points <= most // 2 else points * 2 // 3 + 1
        changed = System(system.model, system.resolution.model_copy(update={key: other}), system.years)
        try:
            shift = _largest_shift(kernels, Kernels(changed, resident.strategy, totals))
        except InputError:  # none would live through a run of average years
            continue
        if shift:
            doubts.append(
                f"The results depend on the mesh: with {key} {other} in place of {points}, {shift}. Raise {key} until "
                "they settle, or smooth any steep rate or sharp distribution."
            )
    return doubts


def _largest_shift(own: Kernels, other: Kernels) -> str | None:
    (growth, slopes), (other_growth, other_slopes) = _growth_and_slopes(own), _growth_and_slopes(other)
    if abs(growth - other_growth) > LARGEST_SHIFT:
        return f"the average year's λ moves by {abs(growth - other_growth):.1%}"
    for name, value, slope, other_slope in zip(own.system.variables, own.strategy, slopes, other_slopes, strict=True):
        shift = abs(slope - other_slope)
        if shift <= LARGEST_SLOPE_SHIFT * abs(slope) or name in without_derivatives(own.system.equations):
            continue
        if shift * max(abs(value), natural_unit(own, name)) > SMALLEST_ELASTICITY_SHIFT:
            return f"the slope of the average year's log λ in {name} is {other_slope:.3g} and not {slope:.3g}"
    return None


def _of_levels(resident: Stationary) -> list[str]:
    system = resident.system.average_year
    if not resident.regulated or system.supply:
        return []
    try:
        rest = find_equilibrium(system, resident.strategy)
    except InputError:
        return []
    if rest is None:
        return []
    rests, thresholds = other_levels(system, resident.strategy, rest.population)
    own = composition(resident).population.sum()
    doubts = [
        f"The population could also rest near {_roughly(number)} individuals; the results are for {_roughly(own)}."
        for number in rests
    ]
    if thresholds and not rests:
        doubts.append(
            f"Below about {_roughly(thresholds[0])} individuals the population would decline: an Allee effect."
        )
    return doubts


def _roughly(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.12g}"
