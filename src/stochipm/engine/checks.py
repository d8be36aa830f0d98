"""Checks that a model's rates are possible and its mesh is fine enough, in its years and at the strategies tried."""

import math
from collections.abc import Iterator

import numpy as np

from stochipm.engine.system import System
from stochipm.engine.transitions import MeshTransition
from stochipm.engine.yearly_kernels import Totals, YearlyKernels
from stochipm.errors import InputError, ResultWarning
from stochipm.expressions.algebra import factors
from stochipm.expressions.formula import ZERO, Formula, call, number, substitute
from stochipm.expressions.values import Values
from stochipm.model.distributions import DENSITY, FAMILIES, SMALLEST_SD_PER_CELL, Destination
from stochipm.model.equations import TransitionFormula
from stochipm.model.faults import check_whatever_the_totals, find_faults
from stochipm.model.variables import by_row, extreme_years, year_variables
from stochipm.montecarlo import Array

LARGEST_MASS_ERROR = 0.015
FINER = 9  # a user's own density is measured on so many points in each cell
GIVE_BOUNDS = "If an evolving trait is the cause, give it 'bounds'."


def evicted(transition: TransitionFormula) -> Formula:
    """Return the share of those who take a transition that its distributions put outside the ranges."""
    share = ZERO
    for destination in transition.destinations:
        outside = destination.tails[0] + destination.tails[1]
        share = share + outside - share * outside
    return share


def extremes(system: System, totals: Totals) -> Array:
    """Return the years in which anything is at its lowest or highest."""
    length = min([len(system.years), *map(len, totals.values())])
    return extreme_years(year_variables(system.years, slice(length)) | dict(totals))


def check_mesh(system: System) -> None:
    """Refuse rates that are impossible in any year, and a mesh that is too coarse.

    What depends on the totals is checked again once a resident has set them.
    """
    try:
        for years in [system.kinds[0]] if system.kinds else [span.years for span in system.spans()]:
            check_whatever_the_totals(system.equations, system.values_in(years))
    except InputError as error:
        raise InputError(f"{system.model.name}: {error}") from None
    _check_cells(system, system.values_in(extremes(system, {})), with_totals=False)


def mesh_doubts(kernels: YearlyKernels) -> list[ResultWarning]:
    """Warn where the midpoint rule gains or loses individuals, as it can at a distribution's sharp edge."""
    system, doubts = kernels.system, []
    values = kernels.values(extremes(system, kernels.totals))
    for transition, destination in _destinations(system):
        if destination.eviction == "ignored" and destination.family != "normal":
            summed = values.rate(call("sum_of_cells", destination.raw_cells))
            error = np.abs(summed - _spread_and_mass(destination, values)[1])
            error = np.where(values.rate(transition.formula.rate) > 0, error, 0).max()
            if error > LARGEST_MASS_ERROR:
                cause = f"{destination.key}: the mesh gains or loses up to {error:.1%} of this distribution."
                advice = f"Raise {_setting(transition, destination)}, or set eviction to 'corrected'."
                doubts.append(ResultWarning(cause, advice))
    return doubts


def check_resident(kernels: YearlyKernels, every_year: bool = True) -> list[ResultWarning]:
    """As `check_mesh`, for what depends on the totals or the strategy. Return a warning for what is only doubtful."""
    system, doubts = kernels.system, dict[str, ResultWarning]()
    has_supply_of_births = bool(system.supply and system.supply.transition.births)
    if _always_sound(system, list(system.changed(kernels.strategy)), has_supply_of_births):
        return []
    extreme = extremes(system, kernels.totals)
    spans = [slice(span.start, min(span.stop, kernels.length)) for span in system.spans(kernels.length)]
    for years in spans if every_year else [extreme]:
        for fault in find_faults(system.equations, kernels.values(years)):
            if not (fault.computable and not fault.names.isdisjoint(kernels.totals)):
                raise _refusal(system, kernels.strategy, str(fault))
            doubts.setdefault(fault.key, ResultWarning(f"{fault} The results are those of the model as it is written."))
    _check_cells(system, kernels.values(extreme), with_totals=True)
    return list(doubts.values())


def check_bounds(system: System, strategies: Array) -> None:
    for (name, trait), values in zip(system.definitions.items(), strategies.T, strict=True):
        for value in (values.min(), values.max()):
            if not trait.lower - 1e-9 <= value <= trait.upper + 1e-9:
                raise InputError(
                    f"{system.model.name}: {name} = {value:g} is outside its bounds, "
                    f"[{trait.lower:g}, {trait.upper:g}]. Keep within them, or widen them."
                )


def check_strategies(system: System, strategies: Array, totals: Totals) -> None:
    """Refuse an invader [row, trait] that is out of bounds, or that makes a rate impossible."""
    check_bounds(system, strategies)
    differ = (strategies != system.estimate).any(axis=0)
    names = [name for name, differs in zip(system.variables, differ, strict=True) if differs]
    if _always_sound(system, names, totals_are_sound=True):
        return
    for part in np.array_split(strategies, -(-len(strategies) // 64)):
        own = dict(zip(system.variables, map(by_row, part.T), strict=True))
        for year in extremes(system, totals):
            shared = YearlyKernels(system, system.estimate, totals).values(slice(year, year + 1))
            values = Values({name: own[name] for name in names}, shared)
            for fault in find_faults(system.equations, values):
                if not (fault.computable and not fault.names.isdisjoint(totals)):
                    raise InputError(f"{system.model.name}: {fault} {GIVE_BOUNDS}")
            _check_cells(system, values, with_totals=True)


def is_possible(system: System, strategy: Array, totals: Totals) -> bool:
    try:
        check_strategies(system, strategy[None], totals)
    except InputError:
        return False
    return True


def _refusal(system: System, strategy: Array, fault: str) -> InputError:
    if changed := {name: float(value) for name, value in system.changed(strategy).items()}:
        fault = f"with {changed}, {fault} {GIVE_BOUNDS}"
    return InputError(f"{system.model.name}: {fault}")


def _always_sound(system: System, names: list[str], totals_are_sound: bool) -> bool:
    """Whether these variables only move probabilities, in a way that cannot take survival above 1."""
    if system.limited and not totals_are_sound:
        return False
    for transition in system.transitions:
        if not transition.formula.destination_names.isdisjoint(names):
            return False
        if not transition.formula.rate.depends_on(names):
            continue
        others = [other for other in system.transitions if other.source is transition.source and not other.births]
        powers = factors(transition.formula.rate)
        if transition.births:
            powers = {factor: power for factor, power in powers.items() if factor.depends_on(names)}
        elif len(others) > 1:
            return False
        if not all(factor.function == "logistic" and power > 0 for factor, power in powers.items()):
            return False
    return True


def _destinations(system: System) -> list[tuple[MeshTransition, Destination]]:
    return [(one, destination) for one in system.transitions for destination in one.formula.destinations]


def _setting(transition: MeshTransition, destination: Destination) -> str:
    return "mesh" if destination is transition.formula.size else "quality_nodes"


def _check_cells(system: System, values: Values, with_totals: bool) -> None:
    for fault in cell_faults(system, values, with_totals):
        raise InputError(f"{system.model.name}: {fault}")


def cell_faults(system: System, values: Values, with_totals: bool) -> Iterator[str]:
    """Describe each distribution that is too narrow for the mesh, and each density that integrates to over 1."""
    unknown = () if with_totals else system.equations.totals
    for transition, destination in _destinations(system):
        if not destination.names.isdisjoint(unknown):
            continue
        used = True if transition.formula.rate.depends_on(unknown) else values.rate(transition.formula.rate) > 0
        widths, called = values[destination.widths], system.equations.called(destination.key)
        points, width = len(widths), widths[0]
        spread, mass = _spread_and_mass(destination, values)
        sd = np.where(used, spread, np.inf).min()
        if sd < SMALLEST_SD_PER_CELL * width and not destination.can_be_widened:
            yield (
                f"a mesh of {points} points is too coarse. Its cells are {width:.3g} wide, but "
                f"the sd of {called} is as small as {sd:.3g}. Set {_setting(transition, destination)} to "
                f"{math.ceil(points * width / max(sd, 1e-12))} or more, or narrow the limits."
            )
        if destination.eviction == "ignored" and np.where(used, mass, 0).max() > 1 + LARGEST_MASS_ERROR:
            yield f"{called}: the density integrates to {mass.max():.4g}, not to 1. Correct it."


def _spread_and_mass(destination: Destination, values: Values) -> tuple[Array, Array]:
    """Return a distribution's sd, or the like, and the true share of it that is within the range."""
    if destination.family != DENSITY:
        spread = values.rate(destination.equation(FAMILIES[destination.family].spread))
        if destination.family == "normal":
            return spread, np.ones(1)
        return spread, 1 - values.rate(destination.tails[0] + destination.tails[1])
    midpoints, width = values[destination.midpoints], values[destination.widths][0]
    mass = first = second = np.zeros((1, 1, 1, 1))
    for shift in width * ((np.arange(FINER) + 0.5) / FINER - 0.5):
        cells = _moved(destination, values, shift) / FINER
        place = midpoints + shift - midpoints.mean()
        mass, first, second = mass + cells.sum(axis=-1), first + cells @ place, second + cells @ place**2
    with np.errstate(all="ignore"):
        variance = np.maximum(second / mass - (first / mass) ** 2, 0)
    return np.where(mass > 0.5 * mass.max(), np.sqrt(variance), np.inf), mass


def _moved(destination: Destination, values: Values, shift: float) -> Array:
    moved = substitute(destination.raw_cells, {destination.midpoints: destination.midpoints + number(shift)})
    return np.nan_to_num(values.cells(moved))
