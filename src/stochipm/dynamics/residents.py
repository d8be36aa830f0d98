"""Residents: populations that set the totals by their own numbers."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from stochipm.dynamics.batch import batch_residents
from stochipm.dynamics.equilibrium import SMALLEST_TOTAL, Equilibrium, empty_total, find_equilibrium
from stochipm.dynamics.stepping import Trajectory, project, project_supplied
from stochipm.errors import InputError, Undefined
from stochipm.kernels.accuracy import check_resident
from stochipm.kernels.system import System
from stochipm.kernels.yearly import Kernels, founder, totals_of
from stochipm.montecarlo import Array, standard_error

ADRIFT = (
    "The totals do not hold {} steady. Where a resident dies out or grows without limit, an invader's λs is that in "
    "an empty habitat, or in an ever fuller one."
)
NUDGE = 0.9  # a start exactly on an unstable equilibrium would take long to leave it

_OWN_EQUILIBRIA: WeakKeyDictionary[System, Equilibrium | None] = WeakKeyDictionary()


@dataclass(frozen=True)
class Residents:
    totals: dict[str, Array]  # each [year, resident]
    log_size: Array  # [edge, resident]; zero unless the totals hold the resident's numbers steady
    # In a constant environment, those that do not come to rest: their places, and their simulation.
    restless: "tuple[Array, Residents] | None" = None
    adrift: int = 0  # how many of them die out or grow without limit, despite their totals

    @property
    def count(self) -> int:
        return self.log_size.shape[1]

    @property
    def first_totals(self) -> dict[str, Array]:
        """Some that the first resident sets, for checks of what is possible among them."""
        if self.restless and self.restless[0][0] == 0:
            return {name: values[-1:] for name, values in self.restless[1].first_totals.items()}
        return self.totals_of(0)

    def totals_of(self, resident: int) -> dict[str, Array]:
        return {name: values[:, resident] for name, values in self.totals.items()}


def own_equilibrium(system: System) -> Equilibrium | None:
    """Of the model's own strategy, in the average year. Every resident starts from it."""
    average = system.average_year
    if average not in _OWN_EQUILIBRIA:
        _OWN_EQUILIBRIA[average] = find_equilibrium(average, average.estimate)
    return _OWN_EQUILIBRIA[average]


def resident_start(system: System) -> Array:
    if system.supply:  # it forgets any start within a lifetime
        newborn = founder(system)
        if min(totals_of(system, system.estimate, newborn).values()) > 0:
            return newborn * Kernels(system, system.estimate).series(system.supply.places).mean()
    try:
        rest = own_equilibrium(system)
    except Undefined:
        rest = None
    return NUDGE * rest.population if rest else np.full(system.mesh.states, 1 / system.mesh.states)


def is_regulated(system: System, log_size: Array) -> Array:
    """Whether numbers [edge, resident] hold steady. The batches' growth rates then cancel, so that their mean
    is only about a fifth of its nominal standard error."""
    if system.supply and not any(route.births for route in system.routes if route is not system.supply.route):
        return np.ones(log_size.shape[1:], bool)
    with np.errstate(invalid="ignore"):
        growth = np.diff(log_size, axis=0) / np.diff(system.years.edges)[:, None]
        drift = (log_size[-1] - log_size[0]) / np.ptp(system.years.edges)
        # Cycles whose period divides a batch give no error, but then they give no drift either.
        return np.abs(drift) <= 2.5 * standard_error(growth) + 1e-9


def _check(system: System, strategy: Array, totals: dict[str, Array]) -> None:
    if system.supply and not min(values.min() for values in totals.values()) > SMALLEST_TOTAL:
        raise empty_total(system, strategy)
    # After a first undefined total all are undefined, so the cause is in the years before.
    defined = np.isfinite(np.sum(list(totals.values()), axis=0))
    sound = len(defined) if defined.all() else int(defined.argmin())
    if sound:
        check_resident(
            Kernels(system, strategy, {name: values[:sound] for name, values in totals.items()}), not defined.all()
        )
    if not defined.all():
        raise InputError(
            f"{system.model.name}: totals: with {system.named(strategy)}, they are undefined in year {sound + 1}. "
            "Check their weights."
        )


def project_resident(system: System, strategy: Array, stop: int, start: Array | None = None) -> Trajectory:
    if not system.limited:
        return project(Kernels(system, strategy), start, stop)
    start = resident_start(system) if start is None else start
    if system.supply:
        trajectory = project_supplied(system, strategy, start, stop)
        _check(system, strategy, dict(trajectory.kernels.totals))
        return trajectory
    totals = {name: values[:, 0] for name, values in batch_residents(system, strategy[None], start, stop)[0].items()}
    _check(system, strategy, totals)
    return project(Kernels(system, strategy, totals), start, stop)


def simulate_residents(system: System, strategies: Array) -> Residents:
    totals, log_size = batch_residents(system, strategies, resident_start(system), int(system.years.edges[-1]))
    for index, strategy in enumerate(strategies):
        _check(system, strategy, {name: values[:, index] for name, values in totals.items()})
    return steady_residents(system, totals, log_size)


def steady_residents(system: System, totals: dict[str, Array], log_size: Array) -> Residents:
    regulated = is_regulated(system, log_size)
    return Residents(totals, np.where(regulated, log_size, 0.0), adrift=int((~regulated).sum()))
