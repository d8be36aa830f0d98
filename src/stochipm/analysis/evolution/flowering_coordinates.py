"""Coordinates in which an ESS search is well conditioned, and in which a step function is a finite point."""

from collections.abc import Sequence

import numpy as np

from stochipm.analysis.evolution.space import Space
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import InputError
from stochipm.flowering.plants import flowering_terms, mean_logit, on_mesh
from stochipm.model.traits import INTERCEPT_SD, traits_of
from stochipm.montecarlo import Array

# The midpoint rule resolves a logit that rises by this much per cell. So steep a curve has a threshold
# within O(width²) of a true step's, and unlike a step it gives a fitness that is smooth.
STEEPEST_PER_CELL = 2.0
WIDEST = 20.0
SATURATED = 15.0  # a logit beyond which all plants, or none, flower


class Coordinates(Space):
    """A point has one coordinate per free trait, each about one unit of the logit.

    Terms are centred on the plants that flower, which lays the landscape's ridge along an axis. If both the
    intercept and the size slope are free, the slope's coordinate is the width of the flowering curve
    relative to its width at the start; it divides the others, and a step function is its lower bound.
    `step` holds it there.
    """

    def __init__(self, system: System, start: Array, free: Sequence[str], step: bool = False) -> None:
        if not free or len(set(free)) < len(free):
            raise InputError("free: list each flowering coefficient that may evolve, once.")
        self.free, self._start = list(free), start.copy()
        self.traits = list(range(len(traits_of(system.model))))
        index = [system.trait_index(name) for name in free]
        self.width = self.free.index("size") if {"intercept", "size"} <= set(free) else None
        if step and self.width is None:
            raise InputError("step: a step function needs both 'intercept' and 'size' among the free traits.")
        steepest, intercept = STEEPEST_PER_CELL / system.mesh.only.width, system.trait_index("intercept")
        moments = _moments(system, start)
        self._basis = np.zeros((len(start), len(free)))
        for column, (name, trait) in enumerate(zip(free, index, strict=True)):
            mean, sd = moments.get(name, (0.0, 1.0))
            self._basis[trait, column] = 1 / (sd if "intercept" in free else np.hypot(mean, sd))
            if "intercept" in free:
                self._basis[intercept, column] -= mean / sd
        self._sharpened = np.zeros(len(start), bool)
        self.origin = np.zeros(len(free))
        if self.width is not None:
            size = index[self.width]
            slope = np.clip(start[size], 2 / np.ptp(system.mesh.only.size), steepest / 2)
            self._start[intercept] += (start[size] - slope) * moments["size"][0]
            self._start[size] = slope
            self._sharpened[[trait for name, trait in zip(free, index, strict=True) if name != INTERCEPT_SD]] = True
            self._basis[:, self.width], self.origin[self.width] = 0, 1
        logit = mean_logit(system, self._start)
        self.lower = np.full(len(free), -SATURATED - max(logit.max(), 0))
        self.upper = np.full(len(free), SATURATED - min(logit.min(), 0))
        if self.width is not None:
            self.lower[self.width], self.upper[self.width] = slope / steepest, WIDEST
            if step:
                self.origin[self.width] = self.upper[self.width] = self.lower[self.width]
        if INTERCEPT_SD in free:
            self.lower[self.free.index(INTERCEPT_SD)] = -start[system.trait_index(INTERCEPT_SD)]

    def _divisor(self, point: Array) -> Array:
        return np.where(self._sharpened, 1 if self.width is None else point[self.width], 1.0)

    def strategy(self, point: Array) -> Array:
        return (self._start + self._basis @ point) / self._divisor(point)

    def jacobian(self, point: Array) -> Array:
        """d strategy / d point: [trait, coordinate]."""
        jacobian = self._basis / self._divisor(point)[:, None]
        if self.width is not None:
            jacobian[:, self.width] = -self.strategy(point) * self._sharpened / point[self.width]
        return jacobian

    def allow_any_width(self) -> None:
        if self.width is not None:
            self.upper[self.width] = WIDEST

    def scanned(self, axis: int) -> Array:
        return np.linspace(self.lower[axis], self.upper[axis], 21 if self.free[axis] == "intercept" else 7)


def _moments(system: System, strategy: Array) -> dict[str, tuple[float, float]]:
    """Each term's mean and sd among a cohort's flowering plants, in the average year."""
    average, block = system.average_year, system.mesh.only
    kernels = YearlyKernels(average, strategy, dict.fromkeys(system.equations.totals, np.ones(1)))
    year = ConstantYear(kernels.first())
    assert year.rank_one_births
    weights = block.of(year.lifetime(year.destination(year.rank_one_births)))
    weights = np.maximum(weights * on_mesh(average, kernels.values(slice(1)), "seen_flowering")[0], 1e-300)
    moments = {}
    for term, column in flowering_terms(system).items():
        if term != "intercept":
            column = np.broadcast_to(column, weights.shape)
            mean = np.average(column, weights=weights)
            sd = np.sqrt(np.average((column - mean) ** 2, weights=weights))
            moments[term] = float(mean), float(max(sd, 0.1 * column.std()) or 1)
    return moments
