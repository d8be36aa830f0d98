"""Residents: populations that set the totals by their own numbers."""

from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from stochipm.engine.checks import check_resident
from stochipm.engine.equilibrium import Equilibrium, check_supply_total, find_equilibrium
from stochipm.engine.projection import Trajectory
from stochipm.engine.regulation import Fate, Regulation, courses, is_steady, regulation_of
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels, evenly_spread, founder, totals_of
from stochipm.errors import InputError, ResultWarning, Undefined
from stochipm.montecarlo import Array

STARTING_SHARE = 0.9  # of the equilibrium; a start exactly on an unstable one would take long to leave it
SCATTERED = 0.05  # the most that the individuals in otherwise empty states add to any total at the start

_OWN_EQUILIBRIA: WeakKeyDictionary[System, Equilibrium | None] = WeakKeyDictionary()


@dataclass(frozen=True)
class Residents:
    totals: dict[str, Array]  # each [year, resident]
    log_size: Array  # [edge, resident]; zero unless the totals hold the resident's numbers steady
    # In a constant environment, those with no stable equilibrium: their places, and their simulation.
    simulated: "tuple[Array, Residents] | None" = None
    regulation: list[Regulation] = field(default_factory=list)  # of each, if the model has totals
    starts: list[Array] = field(default_factory=list)  # the population of each, if it was stepped among others

    @property
    def count(self) -> int:
        return self.log_size.shape[1]

    @property
    def fate(self) -> Fate | None:
        """The first resident's fate, or None if the model has no totals."""
        return self.regulation[0].fate if self.regulation else None

    def warnings(self) -> list[ResultWarning]:
        """Return the warnings for invaders of a single resident. An Allee effect makes no difference to them."""
        return replace(self.regulation[0], allee_threshold=None).warnings() if self.regulation else []

    @property
    def first_totals(self) -> dict[str, Array]:
        """Totals that the first resident sets, at which an invader's rates can be checked."""
        if self.simulated and self.simulated[0][0] == 0:
            return {name: values[-1:] for name, values in self.simulated[1].first_totals.items()}
        return self.totals_of(0)

    def totals_of(self, resident: int) -> dict[str, Array]:
        return {name: values[:, resident] for name, values in self.totals.items()}


def own_equilibrium(system: System) -> Equilibrium | None:
    """Return the equilibrium of the model's own strategy in the average year. Every resident starts from it."""
    average = system.average_year
    if average not in _OWN_EQUILIBRIA:
        _OWN_EQUILIBRIA[average] = find_equilibrium(average, average.estimate)
    return _OWN_EQUILIBRIA[average]


def equilibrium_of(system: System, strategy: Array) -> Equilibrium | None:
    """Return a strategy's equilibrium in the average year."""
    is_own = (strategy == system.estimate).all()
    return own_equilibrium(system) if is_own else find_equilibrium(system.average_year, strategy)


def resident_start(system: System, number: float = 1.0) -> Array:
    """Return a population near the average year's equilibrium; or, if there is none, a `number` evenly spread."""
    if system.supply:  # it forgets any start within a lifetime
        newborn = founder(system)
        if min(totals_of(system, system.estimate, newborn).values()) > 0:
            return newborn * YearlyKernels(system, system.estimate).series(system.supply.places).mean()
    try:
        equilibrium = own_equilibrium(system)
    except Undefined:
        equilibrium = None
    if equilibrium is None:
        return np.full(system.mesh.states, number / system.mesh.states)
    births = [transition for transition in system.transitions if transition.births]
    if len(births) == 1 and births[0].is_rank_one:  # every line starts in the same places, so none can be missing
        return STARTING_SHARE * equilibrium.population
    return np.maximum(STARTING_SHARE * equilibrium.population, _scattered(system, equilibrium))


def _scattered(system: System, equilibrium: Equilibrium) -> Array:
    """Return a few individuals for every state. One that the average year leaves empty may do well in random years."""
    everyone = evenly_spread(system)
    shares = [equilibrium.population.sum() / everyone.sum()]
    for name, total in totals_of(system.average_year, system.estimate, everyone).items():
        if total.item() * equilibrium.totals[name].item() > 0:
            shares.append(equilibrium.totals[name].item() / total.item())
    return SCATTERED * min(shares) * everyone


def _check(system: System, strategy: Array, totals: dict[str, Array]) -> None:
    check_supply_total(system, strategy, totals)
    # After a first undefined total all are undefined, so the cause is in the years before.
    defined = np.isfinite(np.sum(list(totals.values()), axis=0))
    sound = len(defined) if defined.all() else int(defined.argmin())
    if sound:
        sound_totals = {name: values[:sound] for name, values in totals.items()}
        check_resident(YearlyKernels(system, strategy, sound_totals), every_year=not defined.all())
    if not defined.all():
        raise InputError(
            f"{system.model.name}: totals: with {system.named(strategy)}, they are undefined in year {sound + 1}. "
            "Check their weights."
        )


def project_resident(system: System, strategy: Array, stop: int, start: Array | None = None) -> Trajectory:
    """Project a population that sets its own totals, if the model has any, without testing that they regulate it."""
    projector = choose_projector(system)
    if not system.limited:
        return projector.project(YearlyKernels(system, strategy), start, stop)
    start = resident_start(system) if start is None else start
    if system.supply and (trajectory := projector.project_supplied(strategy, start, stop)):
        _check(system, strategy, dict(trajectory.kernels.totals))
        return trajectory
    (course,) = courses(system, strategy[None], start, stop, np.array([np.nan]))
    _check(system, strategy, course.totals)
    return projector.project(YearlyKernels(system, strategy, course.totals), start, stop)


def supplied_resident(system: System, strategy: Array, stop: int, start: Array | None = None) -> Trajectory | None:
    """Project a resident whose only births fill a fixed number of places; return None for any other.

    It grows when rare, so it is regulated if its numbers hold steady, and needs no further test.
    """
    if not system.has_only_supply:
        return None
    trajectory = project_resident(system, strategy, stop, start)
    return trajectory if is_steady(system, trajectory.log_size[system.years.edges]) else None


def simulate_residents(
    system: System, strategies: Array, stop: int, fate: Fate | None = None, start: Array | None = None
) -> Residents:
    """Step each resident three times over: left to itself, held rare and held crowded.

    One that is not regulated sets the totals of the extreme that it is heading for. A given `fate` is not tested.
    """
    fates, count = list(Fate) if fate is None else [fate], len(strategies)
    held_at = np.repeat([one.held_at for one in fates], count)
    start = resident_start(system) if start is None else start
    stepped = courses(system, np.tile(strategies, (len(fates), 1)), start, stop, held_at)
    regulation, chosen = [], []
    for index, strategy in enumerate(strategies):
        tried = dict(zip(fates, stepped[index::count], strict=True))
        own, course = regulation_of(system, strategy, tried) if fate is None else (Regulation(fate), tried[fate])
        if course is not stepped[index] and own.fate is not Fate.REGULATED:
            _check(system, strategy, stepped[index].totals)  # impossible rates are an error, and not a fate
        _check(system, strategy, course.totals)
        regulation.append(own)
        chosen.append(course)
    is_regulated = [own.fate is Fate.REGULATED for own in regulation]
    totals = {name: np.column_stack([course.totals[name] for course in chosen]) for name in system.equations.totals}
    log_size = np.where(is_regulated, np.column_stack([course.log_size for course in chosen]), 0.0)
    return Residents(totals, log_size, regulation=regulation, starts=[course.start for course in chosen])
