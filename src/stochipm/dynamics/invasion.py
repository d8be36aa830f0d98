"""Invasion fitness and its exact gradient, by whichever method suits the model.

log λs is the yearly growth of the invader's numbers relative to the resident's, over the years that count.
The resident is stationary, so this tends to the invasion exponent (Childs et al. 2004, eq. 2.17), but the
noise that the two share cancels: a resident invading itself has log λs = 0 in a run of any length.
"""

from dataclasses import dataclass

import numpy as np

from stochipm.dynamics.batch import batch_log_sizes, batch_residents
from stochipm.dynamics.cohorts import pooled_log_sizes
from stochipm.dynamics.constant import Renewal, equilibrium_establishment
from stochipm.dynamics.histories import Cohorts, Histories
from stochipm.dynamics.renewal import Births
from stochipm.dynamics.stepping import Trajectory, flows, no_seed, project, scores
from stochipm.kernels.system import System
from stochipm.montecarlo import Array, standard_error

LOCKSTEP_STATES = 2**20  # of all the pairs that are stepped on one building of the kernels


@dataclass(frozen=True)
class Residents:
    establishment: Array  # [year, resident]
    log_size: Array  # [edge, resident]; zero if the model is density independent


@dataclass(frozen=True)
class Fitness:
    log_lambda: Array  # [invader, resident]
    mc_se: Array

    def estimate(self) -> dict[str, float]:
        """Of a single invader against a single resident."""
        return {"value": self.log_lambda.item(), "mc_se": self.mc_se.item()}


class Engine:
    """Steps through the years. It serves any model; its subclasses are shortcuts."""

    def __init__(self, system: System) -> None:
        self.system, self.edges = system, system.years.edges
        self.stop, self.counted = int(self.edges[-1]), int(self.edges[-1] - self.edges[0])
        self._latest: Trajectory | None = None

    def residents(self, strategies: Array) -> Residents:
        """The environment that each strategy [resident, trait] sets when it is the resident."""
        strategies = np.atleast_2d(strategies)
        probability = self.system.model.establishment.probability
        if probability is None:
            return Residents(*self._limited_residents(strategies))
        return Residents(
            np.full((self.stop, len(strategies)), probability), np.zeros((len(self.edges), len(strategies)))
        )

    def fitness(self, invaders: Array, residents: Residents) -> Fitness:
        """log λs of every invader [invader, trait] against every resident."""
        relative = self._log_sizes(np.atleast_2d(invaders), residents.establishment) - residents.log_size[:, None]
        extinct = np.isneginf(relative[-1])
        relative[:, extinct] = np.nan
        batches = np.diff(relative, axis=0) / np.diff(self.edges)[:, None, None]
        return Fitness(np.where(extinct, -np.inf, (relative[-1] - relative[0]) / self.counted), standard_error(batches))

    def gradient(self, invader: Array, resident: Residents) -> tuple[float, Array]:
        """log λs against one resident, and its exact derivative with respect to each trait."""
        growth, gradient = self._growth_and_gradient(invader, resident.establishment[:, 0])
        own = resident.log_size[-1, 0] - resident.log_size[0, 0]
        return float(growth - own) / self.counted, gradient / self.counted

    def _limited_residents(self, strategies: Array) -> tuple[Array, Array]:
        if len(strategies) > 1:
            return batch_residents(self.system, strategies)
        self._latest = project(self.system, strategies[0], stop=self.stop)
        return self._latest.establishment[:, None], self._latest.log_size[self.edges, None]

    def _trajectory(self, strategy: Array, establishment: Array) -> Trajectory:
        """A selection gradient sets a resident against itself, so its own trajectory often serves."""
        latest = self._latest
        if latest and (latest.strategy == strategy).all() and (latest.establishment == establishment).all():
            return latest
        return project(self.system, strategy, establishment, stop=self.stop)

    def _log_sizes(self, invaders: Array, establishment: Array) -> Array:
        system, count = self.system, establishment.shape[1]
        if len(invaders) == count == 1:
            return self._trajectory(invaders[0], establishment[:, 0]).log_size[self.edges, None, None]
        if system.size_only:
            pooled = pooled_log_sizes(system, invaders, establishment)
            if pooled is not None:
                return pooled
        pairs = np.arange(len(invaders) * count)
        pieces = np.array_split(pairs, -(-len(pairs) // max(16, LOCKSTEP_STATES // int(np.prod(system.mesh.shape)))))
        sizes = [batch_log_sizes(system, invaders[piece // count], establishment, piece % count) for piece in pieces]
        return np.concatenate(sizes, axis=1).reshape(-1, len(invaders), count)

    def _growth_and_gradient(self, invader: Array, establishment: Array) -> tuple[float, Array]:
        trajectory = self._trajectory(invader, establishment)
        first, last = trajectory.log_size[self.edges[[0, -1]]]
        gradient = np.zeros(len(invader))
        if np.isneginf(last):
            return -np.inf, gradient
        for sign, edge in ((1, self.stop), (-1, int(self.edges[0]))):
            for flow in flows(self.system, trajectory, edge) if edge else ():
                gradient += sign * scores(self.system, invader, flow)
        return last - first, gradient


class ConstantEngine(Engine):
    """Eigenvalues and eigenvectors, for a constant environment."""

    def _limited_residents(self, strategies: Array) -> tuple[Array, Array]:
        establishment = [equilibrium_establishment(self.system, strategy) for strategy in strategies]
        return np.array([establishment]), np.zeros((2, len(strategies)))

    def _log_sizes(self, invaders: Array, establishment: Array) -> Array:
        kernels = (Renewal.of(self.system, invader) for invader in invaders)
        rates = np.array([[kernel.growth_rate(supply) for supply in establishment[0]] for kernel in kernels])
        with np.errstate(divide="ignore"):
            return np.log([np.ones_like(rates), rates])

    def _growth_and_gradient(self, invader: Array, establishment: Array) -> tuple[float, Array]:
        kernel = Renewal.of(self.system, invader)
        rate = kernel.growth_rate(establishment[0])
        if rate == 0:
            return -np.inf, np.zeros(len(invader))
        return np.log(rate), scores(self.system, invader, kernel.flow(establishment[0]))


class HistoryEngine(Engine):
    """Shared cohort histories and a renewal equation, for a maximum age and a few year types."""

    def __init__(self, system: System, tree: Histories) -> None:
        super().__init__(system)
        self.tree = tree
        self._cohorts: Cohorts | None = None

    def cohorts(self, strategy: Array) -> Cohorts:
        if self._cohorts is None or (self._cohorts.strategy != strategy).any():
            self._cohorts = Cohorts(self.tree, strategy.copy())
        return self._cohorts

    def _births(self, strategy: Array, establishment: Array) -> Births:
        cohorts = self.cohorts(strategy)
        return Births(cohorts.seeds, cohorts.alive, establishment, self.edges)

    def _limited_residents(self, strategies: Array) -> tuple[Array, Array]:
        recruits, ages = self.system.years.recruits, self.tree.ages
        births = np.concatenate([np.zeros(ages - 1), [recruits.mean()], recruits[: self.stop]])
        recent = np.lib.stride_tricks.sliding_window_view(births, ages)[:, ::-1]
        establishment, sizes = [], []
        for strategy in strategies:
            cohorts = self.cohorts(strategy)
            seeds = np.einsum("ta,ta->t", recent[:-1], cohorts.seeds)
            if not seeds.min() > 1e-280:
                raise no_seed(self.system, strategy)
            establishment.append(recruits[: self.stop] / seeds)
            sizes.append((recent[self.edges] * cohorts.alive).sum(axis=1))
        return np.transpose(establishment), np.log(sizes).T

    def _log_sizes(self, invaders: Array, establishment: Array) -> Array:
        sizes = [[self._births(invader, supply).log_size for supply in establishment.T] for invader in invaders]
        return np.moveaxis(np.array(sizes), -1, 0)

    def _growth_and_gradient(self, invader: Array, establishment: Array) -> tuple[float, Array]:
        births = self._births(invader, establishment)
        if np.isneginf(births.log_size[-1]):
            return -np.inf, np.zeros(len(invader))
        return births.log_size[-1] - births.log_size[0], self.cohorts(invader).gradient(*births.gradient())


def engine_for(system: System) -> Engine:
    if system.years.constant:
        return ConstantEngine(system)
    if system.aged and system.years.recurring and (tree := Histories(system)).fits:
        return HistoryEngine(system, tree)
    return Engine(system)
