"""Exact results for a year that repeats for ever: R0, λ, its eigenvectors and the equilibrium."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stochipm.dynamics.stepping import Flow, no_seed, survivor_value, survivors
from stochipm.errors import InputError
from stochipm.kernels.rates import Rates, through
from stochipm.kernels.system import System
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class Renewal:
    """A fixed kernel K = P + p_e c fᵀ, whose fecundity has rank one. Arrays lack the year axis."""

    system: System
    stay: Array
    growth: Array
    seeds: Array  # f
    recruit: Array  # c: [quality, size]

    @classmethod
    def of(cls, system: System, strategy: Array, rates: Rates | None = None) -> Self:
        """The kernel of the first year of `rates`; by default, of the constant environment."""
        rates = rates or system.recurring_rates
        stay, seeds = system.fates(strategy, rates)
        return cls(system, stay[0], rates.growth[0], seeds[0], system.recruits(rates)[0])

    def _growth_at(self, age: int) -> Array:
        return self.growth[None, min(age, len(self.growth) - 1)]

    @cached_property
    def _survival_matrix(self) -> Array:
        """P without ages: [quality, size, next size]."""
        return self.stay[0, :, :, None] * self.growth[0]

    def _resolvent(self, rate: float) -> Array:
        return np.eye(self.stay.shape[-1]) - self._survival_matrix / rate

    def lifetime(self, rate: float = 1.0, start: Array | None = None) -> Array:
        """(I - P / rate)⁻¹ c: the years that a recruit spends in each state, discounted by `rate`."""
        start = self.recruit if start is None else start
        if not self.system.aged:
            return np.linalg.solve(self._resolvent(rate).swapaxes(1, 2), start[..., None])[None, ..., 0]
        years = np.empty_like(self.stay)
        years[0] = start
        for age in range(len(years) - 1):
            years[age + 1] = through((years[age] * self.stay[age])[None], self._growth_at(age))[0] / rate
        return years

    def future(self, reward: Array, rate: float = 1.0) -> Array:
        """The adjoint of `lifetime`: the discounted `reward` still to come to a plant in each state."""
        if not self.system.aged:
            return np.linalg.solve(self._resolvent(rate), reward[0, ..., None])[None, ..., 0]
        total = reward.copy()
        for age in reversed(range(len(total) - 1)):
            following = through(total[None, age + 1], self._growth_at(age).swapaxes(-1, -2))[0]
            total[age] += self.stay[age] * following / rate
        return total

    def forward(self, plants: Array) -> Array:
        """P applied to a population."""
        return survivors(self.system, plants * self.stay, self.growth)

    @cached_property
    def cohort(self) -> Array:
        years = self.lifetime()
        if not (years.min() > -1e-9 * abs(years).max() and years.sum() < 1e9):
            raise InputError(f"{self.system.model.name}: some plants never die. Check survival, or set max_age.")
        return years

    def lifetime_seeds(self) -> float:
        """Seeds per recruit. R0 is this times the establishment probability."""
        return float(np.vdot(self.cohort, self.seeds))

    def leslie(self, establishment: float) -> Array:
        """The Leslie matrix with the same λ as an age-structured kernel (Childs et al. 2003, eq. A 3)."""
        alive, seeds = self.cohort.sum(axis=(1, 2)), (self.cohort * self.seeds).sum(axis=(1, 2))
        return leslie_matrix(alive, alive, establishment * self.recruit.sum() * seeds)

    def growth_rate(self, establishment: float) -> float:
        """λ, the dominant eigenvalue."""
        if self.system.aged:
            return float(np.abs(np.linalg.eigvals(self.leslie(establishment))).max())
        matrix = establishment * np.outer(self.seeds, self.recruit)
        points = self.stay.shape[-1]
        for node, block in enumerate(self._survival_matrix):
            matrix[node * points : (node + 1) * points, node * points : (node + 1) * points] += block
        return _perron_root(matrix)

    def flow(self, establishment: float) -> Flow:
        """The stable structure and reproductive value, in the form that sensitivities use."""
        rate = self.growth_rate(establishment)
        if rate == 0:
            raise InputError(f"{self.system.model.name}: the population dies out, so it has no sensitivities.")
        # Where seeds hardly count, λ is also an eigenvalue of P; stepping just past it keeps the signs.
        shifted = rate if self.system.aged else rate * (1 + 1e-13)
        structure, value = self.lifetime(shifted), self.future(self.seeds, shifted)
        structure = structure / structure.sum()
        value = value / (rate * np.vdot(value, structure))
        return Flow(
            next(self.system.spans()),
            np.array([establishment]),
            structure[None],
            value[None],
            survivor_value(self.system, value, self.growth)[None],
            np.array([establishment * np.vdot(value[0], self.recruit)]),
        )


def leslie_matrix(alive: Array, alive_next: Array, births: Array) -> Array:
    """Per-capita rates from totals by age: plants this year and next, and the recruits they leave."""
    per_plant = np.divide(1, alive, out=np.zeros_like(alive), where=alive > 1e-300)
    matrix = np.diag(alive_next[1:] * per_plant[:-1], k=-1)
    matrix[0] = births * per_plant
    return matrix


def equilibrium_establishment(system: System, strategy: Array) -> float:
    """The resident's p_e: under microsite limitation, the one that makes R0 = 1."""
    if system.model.establishment.probability is not None:
        return system.model.establishment.probability
    seeds = Renewal.of(system, strategy).lifetime_seeds()
    if not seeds > 1e-280:
        raise no_seed(system, strategy)
    return 1 / seeds


def _perron_root(matrix: Array) -> float:
    """The dominant eigenvalue of a primitive matrix by repeated squaring, ten times quicker than QR."""
    power, root = matrix, 0.0
    for squarings in range(64):
        if not power.any():
            return 0.0
        power = power / power.max()
        vector = power.sum(axis=0)
        previous, root = root, float((vector @ matrix).sum() / vector.sum())
        if squarings > 4 and abs(root - previous) <= 1e-14 * root:
            break
        power = power @ power
    return root
