"""The coordinates in which a search moves among strategies."""

import numpy as np

from stochipm.montecarlo import Array


class SearchSpace:
    """A point has a coordinate for each free trait. A step of 1 changes the life cycle a good deal."""

    free: list[str]
    traits: list[int]  # the places of all the traits that the coordinates move
    origin: Array
    lower: Array
    upper: Array

    def strategy(self, point: Array) -> Array:
        raise NotImplementedError

    def jacobian(self, point: Array) -> Array:
        """d strategy / d point: [trait, coordinate]."""
        raise NotImplementedError

    def scanned(self, axis: int) -> Array:
        """The distant invaders to try along one axis."""
        return np.linspace(self.lower[axis], self.upper[axis], 21)

    def clip(self, point: Array) -> Array:
        return np.clip(point, self.lower, self.upper)

    def interior(self, point: Array, gradient: Array) -> Array:
        """The coordinates that selection does not press against a bound."""
        return ~(((point <= self.lower + 1e-9) & (gradient <= 0)) | ((point >= self.upper - 1e-9) & (gradient >= 0)))
