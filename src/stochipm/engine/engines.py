"""The shortcuts to invasion fitness, and the choice among them."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from stochipm.engine.accuracy import check_resident
from stochipm.engine.constant import Constant
from stochipm.engine.equilibrium import SMALLEST_TOTAL, empty_total, find_equilibrium
from stochipm.engine.invasion import Engine, Fitness
from stochipm.engine.regulation import Regulation
from stochipm.engine.residents import Residents, own_equilibrium, resident_start
from stochipm.engine.shortcuts.histories import Cohorts, Histories, has_histories
from stochipm.engine.shortcuts.renewal import Births
from stochipm.engine.stepping import scores
from stochipm.engine.system import System
from stochipm.engine.yearly import Kernels, Totals
from stochipm.errors import Undefined
from stochipm.montecarlo import Array


class ConstantEngine(Engine):
    """Eigenvalues and eigenvectors, for a constant environment. Residents that do not come to rest are simulated."""

    @cached_property
    def _stepping(self) -> Engine:
        return Engine(self.system.simulated)

    def _limited_residents(self, strategies: Array) -> Residents:
        system = self.system
        totals = {name: np.full((1, len(strategies)), np.nan) for name in system.equations.totals}
        restless = []
        for index, strategy in enumerate(strategies):
            rest = find_equilibrium(system, strategy, None if system.supply else own_equilibrium(system))
            if rest is None or not rest.stable:
                restless.append(index)
                continue
            check_resident(Kernels(system, strategy, rest.totals))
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

    def _years(self, invader: Array, residents: Residents) -> list[Constant]:
        """An invader's year under each resident."""
        return [Constant(Kernels(self.system, invader, residents.totals_of(i)).first()) for i in range(residents.count)]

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
        kernels = Kernels(self.system, invader, totals)
        year = Constant(kernels.first())
        if year.growth_rate == 0:
            return -np.inf, np.zeros(len(invader))
        return np.log(year.growth_rate), scores(year.flow(kernels), traits)


class HistoryEngine(Engine):
    """Shared cohort histories and a renewal equation, for a ladder of ages and a few kinds of year."""

    def __init__(self, system: System, tree: Histories) -> None:
        super().__init__(system)
        self.tree = tree
        self._cohorts: Cohorts | None = None
        links = [route.link for route in system.routes]
        beyond = tree.births.scale.names.union(*(link.destination_names for link in links))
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
        return Kernels(self.system, self.system.estimate, totals).series(self.tree.births.scale)[: self.stop]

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
            kernels, cohorts = Kernels(system, strategy), self.cohorts(strategy)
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


def engine_for(system: System) -> Engine:
    if system.years.constant:
        return ConstantEngine(system)
    if has_histories(system) and (tree := Histories(system)).fits:
        return HistoryEngine(system, tree)
    return Engine(system)
