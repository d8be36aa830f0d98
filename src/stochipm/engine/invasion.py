"""Invasion fitness and its exact gradient.

log λs is the yearly growth of the invader's numbers relative to the resident's, over the years that count.
The resident is stationary, so this tends to the invasion exponent (Childs et al. 2004, eq. 2.17), but the
noise that the two share cancels: a resident invading itself has log λs = 0 once both have forgotten their start.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.engine.checks import check_bounds, check_resident, check_strategies
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.equilibrium import check_supply_total, find_equilibrium
from stochipm.engine.gradients import scores
from stochipm.engine.projection import Projector, Trajectory
from stochipm.engine.regulation import Regulation
from stochipm.engine.residents import Residents, own_equilibrium, resident_start, simulate_residents, supplied_resident
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import Totals, YearlyKernels
from stochipm.errors import InputError, Undefined
from stochipm.montecarlo import Array, Estimate, standard_error


@dataclass(frozen=True)
class Fitness:
    log_lambda: Array  # [invader, resident]
    batches: Array  # [batch, invader, resident]: the same in each batch of years

    @property
    def mc_se(self) -> Array:
        return standard_error(self.batches)

    def estimate(self) -> Estimate:
        """Return log λs with its error, where there is one invader and one resident."""
        return Estimate(self.log_lambda.item(), self.mc_se.item())


class Invasion:
    """Residents, and the fitness of rare invaders among them, by projection through the years."""

    def __init__(self, system: System) -> None:
        self.system, self.edges = system, system.years.edges
        self._counted_years = int(self.edges[-1] - self.edges[0])
        self._latest_resident: Trajectory | None = None
        self._projectors: dict[type[Projector], Projector] = {}

    def residents(self, strategies: Array) -> Residents:
        """Return the environment that each strategy [resident, trait] sets when it is the resident."""
        strategies = np.atleast_2d(strategies)
        check_bounds(self.system, strategies)
        if not self.system.limited:
            return Residents({}, np.zeros((len(self.edges), len(strategies))))
        return self._limited_residents(strategies)

    def fitness(self, invaders: Array, residents: Residents) -> Fitness:
        """Return log λs of every invader [invader, trait] against every resident."""
        invaders = np.atleast_2d(invaders)
        check_strategies(self.system, invaders, residents.totals_of(0))
        # Without totals, all residents are the same to an invader.
        distinct = residents if self.system.limited else Residents({}, residents.log_size[:, :1])
        log_sizes = self._log_sizes(invaders, distinct)
        self._check_defined(log_sizes)
        relative = log_sizes - residents.log_size[:, None]
        extinct = np.isneginf(relative[-1])
        relative[:, extinct] = np.nan
        batches = np.diff(relative, axis=0) / np.diff(self.edges)[:, None, None]
        return Fitness(np.where(extinct, -np.inf, (relative[-1] - relative[0]) / self._counted_years), batches)

    def gradient(self, invader: Array, resident: Residents, traits: Sequence[int] | None = None) -> tuple[float, Array]:
        """Return log λs against one resident, and its derivatives for the traits at some places (by default, all)."""
        traits = range(len(invader)) if traits is None else traits
        check_strategies(self.system, invader[None], resident.totals_of(0))
        growth, gradient = self._growth_and_gradient(invader, resident.totals_of(0), traits)
        self._check_defined(np.array(growth))
        residents_growth = resident.log_size[-1, 0] - resident.log_size[0, 0]
        return float(growth - residents_growth) / self._counted_years, gradient / self._counted_years

    def _check_defined(self, log_sizes: Array) -> None:
        if np.isnan(log_sizes).any() or np.isposinf(log_sizes).any():
            raise InputError(
                f"{self.system.model.name}: some invaders have negative or undefined rates in some years. "
                "Give the traits 'bounds' that keep the rates possible."
            )

    def _projector(self, strategies: Array | None = None, residents: int = 1, traits: Sequence[int] = ()) -> Projector:
        """Choose a projector. One of each class is kept, since it may have work that later calls can use."""
        chosen = choose_projector(self.system, strategies, residents, traits)
        return self._projectors.setdefault(type(chosen), chosen)

    def _limited_residents(self, strategies: Array) -> Residents:
        system, stop, regulated = self.system, int(self.edges[-1]), [Regulation()] * len(strategies)
        start, self._latest_resident = resident_start(system), None
        if found := self._projector(strategies).regulated_residents(strategies, start):
            residents = Residents(*found, regulation=regulated)
            for index, strategy in enumerate(strategies):
                check_supply_total(system, strategy, residents.totals_of(index))
            return residents
        if len(strategies) == 1 and (trajectory := supplied_resident(system, strategies[0], stop, start)):
            self._latest_resident = trajectory
            totals = {name: values[:, None] for name, values in trajectory.kernels.totals.items()}
            return Residents(totals, trajectory.log_size[self.edges, None], regulation=regulated)
        return simulate_residents(system, strategies, stop, start=start)

    def _own_trajectory(self, invader: Array, totals: Totals) -> Trajectory | None:
        """Return the latest resident's trajectory if the invader's would be the same, as in a selection gradient.

        It must have begun as an invader does. From another start, the two would differ by more than a small change
        in strategy makes.
        """
        latest = self._latest_resident
        if latest is None or (latest.kernels.strategy != invader).any():
            return None
        founder = self._projector().founder
        same_totals = all(np.array_equal(latest.kernels.totals[name], values) for name, values in totals.items())
        return latest if same_totals and np.allclose(latest.start, founder / founder.sum(), 1e-12, 0) else None

    def _log_sizes(self, invaders: Array, residents: Residents) -> Array:
        """Return log N [edge, invader, resident]."""
        if len(invaders) == residents.count == 1 and (own := self._own_trajectory(invaders[0], residents.totals_of(0))):
            return own.log_size[self.edges, None, None]
        return self._projector(invaders, residents.count).invader_log_sizes(invaders, residents.totals, residents.count)

    def _growth_and_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        if own := self._own_trajectory(invader, totals):
            return self._projector().gradient_along(own, traits)
        return self._projector(invader[None], traits=traits).invader_gradient(invader, totals, traits)


class ConstantInvasion(Invasion):
    """The same from eigenvalues, in a constant environment. Residents with no stable equilibrium are simulated."""

    @cached_property
    def _simulation(self) -> Invasion:
        return Invasion(self.system.simulated)

    def _limited_residents(self, strategies: Array) -> Residents:
        system = self.system
        totals = {name: np.full((1, len(strategies)), np.nan) for name in system.equations.totals}
        unstable = []
        for index, strategy in enumerate(strategies):
            equilibrium = find_equilibrium(system, strategy, None if system.supply else own_equilibrium(system))
            if equilibrium is None or not equilibrium.stable:
                unstable.append(index)
                continue
            check_resident(YearlyKernels(system, strategy, equilibrium.totals))
            for name, value in equilibrium.totals.items():
                totals[name][:, index] = value
        regulation, simulated = [Regulation()] * len(strategies), None
        if unstable:
            simulated = np.array(unstable), self._simulation.residents(strategies[unstable])
            for index, own in zip(unstable, simulated[1].regulation, strict=True):
                regulation[index] = own
        return Residents(totals, np.zeros((2, len(strategies))), simulated, regulation)

    def fitness(self, invaders: Array, residents: Residents) -> Fitness:
        if residents.simulated is None:
            return super().fitness(invaders, residents)
        unstable, simulated = residents.simulated
        parts = [(unstable, self._simulation.fitness(invaders, simulated))]
        stable = np.setdiff1d(np.arange(residents.count), unstable)
        if len(stable):
            totals = {name: values[:, stable] for name, values in residents.totals.items()}
            parts.append((stable, super().fitness(invaders, Residents(totals, residents.log_size[:, stable]))))
        log_lambda = np.empty((len(np.atleast_2d(invaders)), residents.count))
        batches = np.empty((len(parts[0][1].batches), *log_lambda.shape))
        for columns, part in parts:
            log_lambda[:, columns], batches[:, :, columns] = part.log_lambda, part.batches
        return Fitness(log_lambda, batches)

    def gradient(self, invader: Array, resident: Residents, traits: Sequence[int] | None = None) -> tuple[float, Array]:
        if resident.simulated:
            return self._simulation.gradient(invader, resident.simulated[1], traits)
        return super().gradient(invader, resident, traits)

    def _years(self, invader: Array, residents: Residents) -> list[ConstantYear]:
        """Return an invader's year among each of the residents."""
        totals = map(residents.totals_of, range(residents.count))
        return [ConstantYear(YearlyKernels(self.system, invader, own).first()) for own in totals]

    def r0(self, invaders: Array, residents: Residents) -> Array:
        """Return R0 [invader, resident]. It is NaN where it has no meaning, as among residents that cycle."""
        found = np.full((len(invaders), residents.count), np.nan)
        for row, invader in enumerate(invaders):
            for column, year in enumerate(self._years(invader, residents)):
                if not (residents.simulated and column in residents.simulated[0]):
                    with suppress(Undefined):
                        found[row, column] = year.generation[0]
        return found

    def _log_sizes(self, invaders: Array, residents: Residents) -> Array:
        rates = np.array([[year.growth_rate for year in self._years(invader, residents)] for invader in invaders])
        with np.errstate(divide="ignore"):
            return np.log([np.ones_like(rates), rates])

    def _growth_and_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        kernels = YearlyKernels(self.system, invader, totals)
        year = ConstantYear(kernels.first())
        if year.growth_rate == 0:
            return -np.inf, np.zeros(len(invader))
        return np.log(year.growth_rate), scores(year.vectors(kernels), traits)


def invasion_for(system: System) -> Invasion:
    return ConstantInvasion(system) if system.years.constant else Invasion(system)
