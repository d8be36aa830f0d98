"""The coordinates of a search for any traits, each in its natural unit."""

from collections.abc import Sequence

import numpy as np

from stochipm.analysis.perturbation.parameters import NO_DERIVATIVE
from stochipm.engine.derivatives import natural_unit, without_derivatives
from stochipm.engine.stationary import Stationary
from stochipm.errors import InputError
from stochipm.model.search_space import SearchSpace
from stochipm.montecarlo import Array

REACH = 30.0  # how far a search goes where no bound stops it


def unit_of(resident: Stationary, trait: int) -> float:
    """A trait's natural unit, or a tenth of the range between its bounds if that is less."""
    definition = list(resident.system.definitions.values())[trait]
    return min(natural_unit(resident.kernels, definition.variable), (definition.upper - definition.lower) / 10)


class NaturalCoordinates(SearchSpace):
    """A coordinate is a trait, measured in `stretch` times its natural unit.

    `bounded` [side, coordinate] says whether each limit is a bound of the model, or only the edge of the search.
    """

    def __init__(self, resident: Stationary, free: Sequence[str], stretch: float = 1) -> None:
        """The origin is the `resident`'s strategy."""
        system, start = resident.system, resident.strategy
        self.free, self.traits, self._start = list(free), [system.trait_index(name) for name in free], start
        if not free or len(set(self.traits)) < len(free):
            raise InputError("free: list each trait that may evolve, once.")
        for trait in self.traits:
            name = system.variables[trait]
            if name in without_derivatives(system.equations):
                raise InputError(f"{system.model.name}: free: {NO_DERIVATIVE.format(name)}")
            if not any(name in transition.names for transition in system.equations.transitions):
                raise InputError(f"{system.model.name}: free: no transition depends on '{name}', so it cannot evolve.")
        definitions = list(system.definitions.values())
        self.units = stretch * np.array([unit_of(resident, trait) for trait in self.traits])
        self._bounds = np.array([(definitions[trait].lower, definitions[trait].upper) for trait in self.traits]).T
        limits = (self._bounds - start[self.traits]) / self.units
        self.bounded = np.isfinite(limits)
        self.lower, self.upper = np.where(self.bounded, limits, [[-REACH], [REACH]])
        self.origin = np.zeros(len(free))

    def strategy(self, point: Array) -> Array:
        strategy = self._start.copy()
        free = np.clip(strategy[self.traits] + self.units * point, *self._bounds)
        strategy[self.traits] = np.select(list(self._touching(point)), list(self._bounds), free)  # despite rounding
        return strategy

    def jacobian(self, point: Array) -> Array:
        return np.eye(len(self._start))[:, self.traits] * self.units

    def scanned(self, axis: int) -> Array:
        """Bounds may be so wide that a scan between them would pass over everything near."""
        return np.union1d(
            super().scanned(axis), np.clip(np.linspace(-REACH, REACH, 21), self.lower[axis], self.upper[axis])
        )

    def _touching(self, point: Array) -> Array:
        return self.bounded & [point <= self.lower + 1e-9, point >= self.upper - 1e-9]

    def at_bounds(self, point: Array) -> Array:
        return np.logical_or(*self._touching(point))
