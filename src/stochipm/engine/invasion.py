"""Invasion fitness and its exact gradient, by whichever method suits the model.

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
from stochipm.engine.equilibrium import SMALLEST_TOTAL, empty_total, find_equilibrium
from stochipm.engine.projection import Trajectory, log_sizes_at, project, scores, structures_and_values
from stochipm.engine.regulation import Regulation
from stochipm.engine.residents import Residents, own_equilibrium, resident_start, simulate_residents, supplied_resident
from stochipm.engine.shortcuts.cohort_histories import Cohorts, Histories, has_histories
from stochipm.engine.shortcuts.pooled_cohorts import pooled_log_sizes
from stochipm.engine.shortcuts.renewal import Births
from stochipm.engine.shortcuts.side_by_side import batch_log_sizes
from stochipm.engine.system import LONGEST_SPAN, System
from stochipm.engine.yearly_kernels import Totals, YearlyKernels, founder
from stochipm.errors import InputError, Undefined
from stochipm.montecarlo import Array, Estimate, standard_error

LOCKSTEP_STATES = 2**20  # of all the pairs that are stepped on one building of the kernels


@dataclass(frozen=True)
class Fitness:
    log_lambda: Array  # [invader, resident]
    batches: Array  # [batch, invader, resident]: the same in each batch of years

    @property
    def mc_se(self) -> Array:
        return standard_error(self.batches)

    def estimate(self) -> Estimate:
        """Of a single invader against a single resident."""
        return Estimate(self.log_lambda.item(), self.mc_se.item())


class Invasion:
    """Steps through the years. It serves any model; its subclasses are shortcuts."""

    def __init__(self, system: System) -> None:
        self.system, self.edges = system, system.years.edges
        self.stop, self.counted = int(self.edges[-1]), int(self.edges[-1] - self.edges[0])
        self._latest: Trajectory | None = None

    @cached_property
    def _founder(self) -> Array:
        return founder(self.system)

    def residents(self, strategies: Array) -> Residents:
        """The environment that each strategy [resident, trait] sets when it is the resident."""
        strategies = np.atleast_2d(strategies)
        check_bounds(self.system, strategies)
        if not self.system.limited:
            return Residents({}, np.zeros((len(self.edges), len(strategies))))
        return self._limited_residents(strategies)

    def fitness(self, invaders: Array, residents: Residents) -> Fitness:
        """log λs of every invader [invader, trait] against every resident."""
        invaders = np.atleast_2d(invaders)
        check_strategies(self.system, invaders, residents.totals_of(0))
        log_sizes = self._log_sizes(
            invaders, residents if self.system.limited else Residents({}, residents.log_size[:, :1])
        )
        self._check_defined(log_sizes)
        relative = log_sizes - residents.log_size[:, None]
        extinct = np.isneginf(relative[-1])
        relative[:, extinct] = np.nan
        batches = np.diff(relative, axis=0) / np.diff(self.edges)[:, None, None]
        return Fitness(np.where(extinct, -np.inf, (relative[-1] - relative[0]) / self.counted), batches)

    def gradient(self, invader: Array, resident: Residents, traits: Sequence[int] | None = None) -> tuple[float, Array]:
        """log λs against one resident, and its exact derivative for the traits at some places; by default, all."""
        traits = range(len(invader)) if traits is None else traits
        check_strategies(self.system, invader[None], resident.totals_of(0))
        growth, gradient = self._growth_and_gradient(invader, resident.totals_of(0), traits)
        self._check_defined(np.array(growth))
        own = resident.log_size[-1, 0] - resident.log_size[0, 0]
        return float(growth - own) / self.counted, gradient / self.counted

    def _check_defined(self, log_sizes: Array) -> None:
        if np.isnan(log_sizes).any() or np.isposinf(log_sizes).any():
            raise InputError(
                f"{self.system.model.name}: some invaders have negative or undefined rates in some years. "
                "Give the traits 'bounds' that keep the rates possible."
            )

    def _limited_residents(self, strategies: Array) -> Residents:
        self._latest = supplied_resident(self.system, strategies[0], self.stop) if len(strategies) == 1 else None
        if self._latest is None:
            return simulate_residents(self.system, strategies, self.stop)
        totals = {name: values[:, None] for name, values in self._latest.kernels.totals.items()}
        return Residents(totals, self._latest.log_size[self.edges, None], regulation=[Regulation()])

    def _as_resident(self, strategy: Array, totals: Totals) -> Trajectory | None:
        """A selection gradient sets a resident against itself, so its own trajectory serves if it began like an
        invader's. From another start, the two would differ by more than a small change in strategy makes."""
        latest = self._latest
        if latest and (latest.kernels.strategy == strategy).all():
            same = all(np.array_equal(latest.kernels.totals[name], values) for name, values in totals.items())
            if same and np.allclose(latest.kept[0][0], self._founder / self._founder.sum(), 1e-12, 0):
                return latest
        return None

    def _log_sizes(self, invaders: Array, residents: Residents) -> Array:
        system, count = self.system, residents.count
        if len(invaders) == count == 1:
            totals = residents.totals_of(0)
            if own := self._as_resident(invaders[0], totals):
                return own.log_size[self.edges, None, None]
            return log_sizes_at(YearlyKernels(system, invaders[0], totals), self._founder, self.edges)[:, None, None]
        pooled = pooled_log_sizes(system, invaders, residents.totals) if count > 1 else None
        if pooled is not None:
            return pooled
        pairs = np.arange(len(invaders) * count)
        sizes = [
            batch_log_sizes(system, invaders[piece // count], self._founder, residents.totals, piece % count)
            for piece in np.array_split(pairs, -(-len(pairs) // max(16, LOCKSTEP_STATES // system.mesh.states)))
        ]
        return np.concatenate(sizes, axis=1).reshape(-1, len(invaders), count)

    def _growth_and_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        trajectory = self._as_resident(invader, totals)
        if trajectory is None:
            trajectory = project(YearlyKernels(self.system, invader, totals), self._founder, self.stop)
        first, last = trajectory.log_size[self.edges[[0, -1]]]
        gradient = np.zeros(len(invader))
        if np.isneginf(last):
            return -np.inf, gradient
        needs_cells = any(
            self.system.variables[trait] in transition.formula.destination_names
            for trait in traits
            for transition in self.system.transitions
        )
        for sign, edge in ((1, self.stop), (-1, int(self.edges[0]))):
            for vectors in structures_and_values(trajectory, edge, 0 if needs_cells else LONGEST_SPAN) if edge else ():
                gradient += sign * scores(vectors, traits)
        return last - first, gradient


class ConstantInvasion(Invasion):
    """Eigenvalues and eigenvectors, for a constant environment. Residents that do not come to rest are simulated."""

    @cached_property
    def _stepping(self) -> Invasion:
        return Invasion(self.system.simulated)

    def _limited_residents(self, strategies: Array) -> Residents:
        system = self.system
        totals = {name: np.full((1, len(strategies)), np.nan) for name in system.equations.totals}
        restless = []
        for index, strategy in enumerate(strategies):
            rest = find_equilibrium(system, strategy, None if system.supply else own_equilibrium(system))
            if rest is None or not rest.stable:
                restless.append(index)
                continue
            check_resident(YearlyKernels(system, strategy, rest.totals))
            for name, value in rest.totals.items():
                totals[name][:, index] = value
        regulation, simulated = [Regulation()] * len(strategies), None
        if restless:
            simulated = np.array(restless), self._stepping.residents(strategies[restless])
            for index, own in zip(restless, simulated[1].regulation, strict=True):
                regulation[index] = own
        return Residents(totals, np.zeros((2, len(strategies))), simulated, regulation)

    def fitness(self, invaders: Array, residents: Residents) -> Fitness:
        if residents.restless is None:
            return super().fitness(invaders, residents)
        places, simulated = residents.restless
        parts = [(places, self._stepping.fitness(invaders, simulated))]
        resting = np.setdiff1d(np.arange(residents.count), places)
        if len(resting):
            totals = {name: values[:, resting] for name, values in residents.totals.items()}
            parts.append((resting, super().fitness(invaders, Residents(totals, residents.log_size[:, resting]))))
        log_lambda = np.empty((len(np.atleast_2d(invaders)), residents.count))
        batches = np.empty((len(parts[0][1].batches), *log_lambda.shape))
        for columns, part in parts:
            log_lambda[:, columns], batches[:, :, columns] = part.log_lambda, part.batches
        return Fitness(log_lambda, batches)

    def gradient(self, invader: Array, resident: Residents, traits: Sequence[int] | None = None) -> tuple[float, Array]:
        if resident.restless:
            return self._stepping.gradient(invader, resident.restless[1], traits)
        return super().gradient(invader, resident, traits)

    def _years(self, invader: Array, residents: Residents) -> list[ConstantYear]:
        """An invader's year under each resident."""
        return [
            ConstantYear(YearlyKernels(self.system, invader, residents.totals_of(i)).first())
            for i in range(residents.count)
        ]

    def r0(self, invaders: Array, residents: Residents) -> Array:
        """[invader, resident]; NaN where it has no meaning, as among residents that do not rest."""
        found = np.full((len(invaders), residents.count), np.nan)
        for row, invader in enumerate(invaders):
            for column, year in enumerate(self._years(invader, residents)):
                if not (residents.restless and column in residents.restless[0]):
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


class RenewalInvasion(Invasion):
    """Shared cohort histories and a renewal equation, for a ladder of ages and a few kinds of year."""

    def __init__(self, system: System, tree: Histories) -> None:
        super().__init__(system)
        self.tree = tree
        self._cohorts: Cohorts | None = None
        transitions = [transition.formula for transition in system.transitions]
        beyond = tree.births.scale.names.union(*(formula.destination_names for formula in transitions))
        self._beyond = np.array([name in beyond for name in system.variables], bool)

    def _serves(self, strategies: Array, traits: Sequence[int] = ()) -> bool:
        """The histories are those of the model's own destinations and scales."""
        return not (((strategies != self.system.estimate) & self._beyond).any() or self._beyond[list(traits)].any())

    def cohorts(self, strategy: Array) -> Cohorts:
        if self._cohorts is None or (self._cohorts.strategy != strategy).any():
            self._cohorts = None  # so that the next can use its memory
            self._cohorts = Cohorts(self.tree, strategy.copy())
        return self._cohorts

    def _scale(self, totals: Totals) -> Array:
        return YearlyKernels(self.system, self.system.estimate, totals).series(self.tree.births.scale)[: self.stop]

    def _births(self, strategy: Array, scale: Array) -> Births:
        cohorts = self.cohorts(strategy)
        return Births(cohorts.births, cohorts.alive, scale, self.edges)

    def _limited_residents(self, strategies: Array) -> Residents:
        system, supply = self.system, self.system.supply
        start = resident_start(system)
        number = start.sum() / self._founder.sum()
        if not (supply and self._serves(strategies) and np.allclose(start, number * self._founder)):
            return super()._limited_residents(strategies)
        totals, sizes = [], []
        for strategy in strategies:
            kernels, cohorts = YearlyKernels(system, strategy), self.cohorts(strategy)
            born = np.concatenate([np.zeros(self.tree.ages - 1), [number], kernels.series(supply.places)[: self.stop]])
            recent = np.lib.stride_tricks.sliding_window_view(born, self.tree.ages)[:, ::-1]
            totals.append(
                np.einsum("ta,ta->t", recent[:-1], cohorts.births) * kernels.series(supply.weight)[: self.stop]
            )
            if not totals[-1].min() > SMALLEST_TOTAL:
                raise empty_total(system, strategy)
            sizes.append((recent[self.edges] * cohorts.alive).sum(axis=1))
        regulation = [Regulation()] * len(strategies)  # places are filled however few compete, and every life ends
        return Residents({supply.total: np.transpose(totals)}, np.log(sizes).T, regulation=regulation)

    def _log_sizes(self, invaders: Array, residents: Residents) -> Array:
        if not self._serves(invaders):
            return super()._log_sizes(invaders, residents)
        scales = [self._scale(residents.totals_of(index)) for index in range(residents.count)]
        sizes = [[self._births(invader, scale).log_size for scale in scales] for invader in invaders]
        return np.moveaxis(np.array(sizes), -1, 0)

    def _growth_and_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        if not self._serves(invader, traits):
            return super()._growth_and_gradient(invader, totals, traits)
        births = self._births(invader, self._scale(totals))
        if np.isneginf(births.log_size[-1]):
            return -np.inf, np.zeros(len(invader))
        return births.log_size[-1] - births.log_size[0], self.cohorts(invader).gradient(*births.gradient(), traits)


def invasion_for(system: System) -> Invasion:
    if system.years.constant:
        return ConstantInvasion(system)
    if has_histories(system) and (tree := Histories(system)).fits:
        return RenewalInvasion(system, tree)
    return Invasion(system)
