"""The equilibrium of a density-dependent population in a constant environment, and whether it is stable."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.kernel import Kernel
from stochipm.engine.linear_algebra import spectral_radius
from stochipm.engine.regulation import CROWDED, NO_SURVIVORS, RARE, turning_points
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import Totals, YearlyKernels, totals_of, weights_of
from stochipm.errors import InputError, Undefined
from stochipm.montecarlo import Array

NEGLIGIBLE_GROWTH = 1e-3  # survivors and offspring of one individual
LOG_NUMBERS = np.log(np.geomspace(RARE, CROWDED, 61))  # where to look for λ = 1
STRIDE = 4
SMALLEST_TOTAL = 1e-280


@dataclass(frozen=True)
class Equilibrium:
    totals: Totals
    population: Array
    stable: bool
    return_time: float = 0.0  # the years that a disturbance takes to fade by a factor of e, if that is known


def check_supply_total(system: System, strategy: Array, totals: Totals) -> None:
    """Refuse a resident with a fixed supply if nobody competes for it in some year."""
    if not system.supply or totals[system.supply.total].min() > SMALLEST_TOTAL:
        return
    name = system.supply.total
    problem = f"has a total '{name}' of 0 in some years, and it is divided by. Add a small number to it there."
    problem = system.equations.wording.get("empty", problem)
    raise InputError(f"{system.model.name}: a resident with {system.named(strategy)} {problem}")


def find_equilibrium(system: System, strategy: Array, near: Equilibrium | None = None) -> Equilibrium | None:
    """Return None if the population dies out or grows without limit. The search starts `near` another's, if given."""
    if system.has_only_supply:
        return _supplied(system, strategy)
    equations = _EquilibriumEquations(system, strategy)
    found = near and equations.solve(near.population)
    if found and found.stable:
        return found
    shape = np.full(system.mesh.states, 1 / system.mesh.states)
    for _ in range(4):  # with several totals, the right number depends on the structure
        log_number = equations.crossing(shape)
        if log_number is None:
            return None
        if found := equations.solve(np.exp(log_number) * shape):
            return found
        shape = equations.year(totals_of(system, strategy, np.exp(log_number) * shape)).structure
    return None


def _supplied(system: System, strategy: Array) -> Equilibrium:
    """Return the equilibrium under a fixed supply, which is one year's recruits summed over their lives."""
    assert system.supply
    supply = system.supply
    kernels = YearlyKernels(system, strategy, {supply.total: np.ones(1)})
    others = list(kernels.first().transitions)
    recruitment = others.pop(system.transitions.index(supply.transition))
    year = ConstantYear(Kernel(system.mesh, others))
    population = kernels.series(supply.places)[0] * year.lifetime(year.destination(recruitment))
    totals = totals_of(system, strategy, population)
    check_supply_total(system, strategy, totals)
    return Equilibrium(totals, population, stable=True)


def other_levels(system: System, strategy: Array, population: Array) -> tuple[list[float], list[float]]:
    """Return roughly the other stable numbers, and the unstable ones, with the structure of one equilibrium."""
    equations, own = _EquilibriumEquations(system, strategy), population.sum()
    near = 10 ** np.arange(-4.125, 4.2, 0.25)
    multiples = np.concatenate([[1e-12, 1e-9, 1e-7, 1e-6, 1e-5], near, [1e5, 1e6]])
    stable, unstable = turning_points(own * multiples, [equations.growth_at(times * population) for times in multiples])

    def others(levels: list[float]) -> list[float]:
        return [level for level in levels if abs(np.log10(level / own)) > 0.125]

    return others(stable), others(unstable)


class _EquilibriumEquations:
    """The totals must make λ = 1, and be those of the stable structure that they lead to."""

    def __init__(self, system: System, strategy: Array) -> None:
        self._system, self._strategy, self._names = system, strategy, list(system.equations.totals)

    def _named(self, totals: Array) -> Totals:
        return dict(zip(self._names, totals[:, None], strict=True))

    def year(self, totals: Totals) -> ConstantYear:
        return ConstantYear(YearlyKernels(self._system, self._strategy, totals).first())

    def _weights(self, totals: Array) -> Array:
        values = YearlyKernels(self._system, self._strategy, self._named(totals)).values(slice(1))
        return np.vstack([weights_of(self._system, name, values) for name in self._names])

    def _log_growth(self, year: ConstantYear) -> float:
        """Return log λ. A crowd that makes rates impossible counts as one that cannot replace itself."""
        possible = all(transition.rate.min() >= 0 for transition in year.kernel.transitions)
        with np.errstate(all="ignore"):
            most = year.kernel.backward(np.ones((1, self._system.mesh.states))).max()  # λ is no larger
            if possible and 1e-200 < most < NEGLIGIBLE_GROWTH:  # the eigenvalue would be slow to find, and no use
                return float(np.log(most))
            return float(np.log(year.growth_rate)) if possible and year.growth_rate > 1e-200 else NO_SURVIVORS

    def growth_at(self, population: Array) -> float:
        """Return log λ at the totals that a population sets."""
        return self._log_growth(self.year(totals_of(self._system, self._strategy, population)))

    def crossing(self, shape: Array) -> float | None:
        """Return the log of the first number, with this structure, at which growth turns to decline."""
        from scipy.optimize import brentq, minimize_scalar  # slow to import, and most jobs do without

        @cache
        def growth(log_number: float) -> float:
            return self.growth_at(np.exp(log_number) * shape)

        first, when_rare = 0, growth(LOG_NUMBERS[0])
        # If it grows when rare, stride over the numbers that are too few to make any difference.
        while (
            first + STRIDE < len(LOG_NUMBERS) and abs(growth(LOG_NUMBERS[first + STRIDE]) - when_rare) < when_rare / 100
        ):
            first += STRIDE
        places = LOG_NUMBERS[first:]
        for fewer, more in pairwise(places):
            if growth(fewer) > 0 >= growth(more):
                return float(brentq(growth, fewer, more, xtol=1e-12))
        # With an Allee effect, the numbers that can grow may all lie between two of those tried.
        best = int(np.argmax([growth(place) for place in places]))
        if 0 < best < len(places) - 1 and growth(places[best]) <= 0:
            fewer, more = places[[best - 1, best + 1]]
            peak = minimize_scalar(lambda place: -growth(place), bounds=(fewer, more), method="bounded").x
            if growth(peak) > 0:
                return float(brentq(growth, peak, more, xtol=1e-12))
        return None

    def solve(self, guess: Array) -> Equilibrium | None:
        from scipy.optimize import root

        first = np.concatenate(list(totals_of(self._system, self._strategy, guess).values()))
        weights = self._weights(first)
        positive = (weights >= 0).all(axis=1) & (first > 0)
        units = np.where(np.abs(weights) @ guess > 0, np.abs(weights) @ guess, guess.sum())

        def totals_at(point: Array) -> Array:
            return np.where(positive, first * np.exp(point), first + units * point)

        def state(point: Array) -> tuple[Array, float, Array]:
            totals = totals_at(point[1:] - 1)
            year = self.year(self._named(totals))
            return totals, self._log_growth(year), guess.sum() * np.exp(point[0] - 1) * year.structure

        def residuals(point: Array) -> Array:
            totals, growth, population = state(point)
            counted = self._weights(totals) @ population
            return np.append(growth, np.where(positive, np.log(counted / totals), (counted - totals) / units))

        try:
            with np.errstate(all="ignore"):  # the point is 1 at the guess, as the solver's steps are relative
                found = root(residuals, np.ones(1 + len(first)), options={"xtol": 1e-12, "eps": 1e-12, "factor": 1})
                totals, _, population = state(found.x)
        except Undefined:
            return None
        if not np.abs(found.fun).max() < 1e-9:
            return None
        fading = 1 - self._damping(totals, population, units)
        if fading > 1e-7:
            return Equilibrium(self._named(totals), population, stable=True, return_time=1 / fading)
        try:
            self.year(self._named(totals)).lifetime(population)
        except Undefined:  # λ is 1 only because some never die, and they pile up
            return None
        return Equilibrium(self._named(totals), population, stable=False)

    def _damping(self, totals: Array, population: Array, units: Array) -> float:
        """Return the yearly factor by which the slowest small disturbance changes, with the totals' response."""
        by_total, own_effect = [], []
        for step in np.diag(1e-6 * np.where(totals != 0, np.abs(totals), units)):
            above, below = (self.year(self._named(totals + sign * step)).kernel for sign in (1, -1))
            by_total.append((above.forward(population[None]) - below.forward(population[None]))[0] / (2 * step.sum()))
            change_in_weights = self._weights(totals + step) - self._weights(totals - step)
            own_effect.append(change_in_weights @ population / (2 * step.sum()))
        response = np.linalg.solve(np.eye(len(totals)) - np.transpose(own_effect), self._weights(totals))
        kernel = self.year(self._named(totals)).kernel

        def jacobian(disturbances: Array) -> Array:
            return kernel.forward(disturbances) + disturbances @ response.T @ np.array(by_total)

        return spectral_radius(jacobian, len(population))
