"""Coordinates in which an ESS search is well conditioned, and in which a step function is a finite point."""

from collections.abc import Sequence

import numpy as np

from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import InputError
from stochipm.flowering.plants import mean_logit, on_mesh
from stochipm.flowering.traits import flowering_traits, term_columns
from stochipm.model.search_space import SearchSpace
from stochipm.model.traits import FLOWERING, INTERCEPT_SD
from stochipm.montecarlo import Array

# The midpoint rule resolves a logit that rises by this much per cell. So steep a curve has a threshold
# within O(width²) of a true step's, and unlike a step it gives a fitness that is smooth.
STEEPEST_PER_CELL = 2.0
WIDEST = 20.0
SATURATED = 15.0  # a logit beyond which all plants, or none, flower
SD = INTERCEPT_SD.removeprefix(FLOWERING)


class FloweringCoordinates(SearchSpace):
    """A point has one coordinate per free trait, each about one unit of the logit.

    Terms are centred on the plants that flower, which lays the landscape's ridge along an axis. If both the
    intercept and the size slope are free, the slope's coordinate is the width of the flowering curve
    relative to its width at the start; it divides the others, and a step function is its lower bound.
    `step` holds it there.
    """

    def __init__(self, system: System, start: Array, free: Sequence[str], step: bool = False) -> None:
        places = flowering_traits(system)
        self.free = [system.variables[system.trait_index(name)].removeprefix(FLOWERING) for name in free]
        if not free or len(set(self.free)) < len(free):
            raise InputError("free: list each flowering coefficient that may evolve, once.")
        # The axis of the curve's width, if it has one.
        self.width = self.free.index("size") if {"intercept", "size"} <= set(self.free) else None
        if step and self.width is None:
            raise InputError("step: a step function needs both 'intercept' and 'size' among the free traits.")
        self.traits, self._start = list(places.values()), start.copy()
        self.origin = np.zeros(len(free))

        moments = _moments(system, start)
        self._basis = np.zeros((len(start), len(free)))
        for axis, name in enumerate(self.free):
            mean, sd = moments.get(name, (0.0, 1.0))
            if "intercept" in self.free:
                self._basis[places[name], axis] = 1 / sd
                self._basis[places["intercept"], axis] -= mean / sd
            else:
                self._basis[places[name], axis] = 1 / np.hypot(mean, sd)

        steepest = STEEPEST_PER_CELL / system.mesh.only.width
        self._sharpened = np.zeros(len(start), bool)  # the traits that the width divides
        if self.width is not None:  # start from a slope that is neither flat nor a step, about the same threshold
            slope = np.clip(start[places["size"]], 2 / np.ptp(system.mesh.only.size), steepest / 2)
            self._start[places["intercept"]] += (start[places["size"]] - slope) * moments["size"][0]
            self._start[places["size"]] = slope
            self._sharpened[[places[name] for name in self.free if name != SD]] = True
            self._basis[:, self.width], self.origin[self.width] = 0, 1

        logit = mean_logit(system, self._start)
        self.lower = np.full(len(free), -SATURATED - max(logit.max(), 0))
        self.upper = np.full(len(free), SATURATED - min(logit.min(), 0))
        if self.width is not None:
            self.lower[self.width], self.upper[self.width] = slope / steepest, WIDEST
            if step:
                self.origin[self.width] = self.upper[self.width] = self.lower[self.width]
        if SD in self.free:
            self.lower[self.free.index(SD)] = -start[places[SD]]

    def _divisor(self, point: Array) -> Array:
        return np.where(self._sharpened, 1 if self.width is None else point[self.width], 1.0)

    def strategy(self, point: Array) -> Array:
        return (self._start + self._basis @ point) / self._divisor(point)

    def jacobian(self, point: Array) -> Array:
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
    for term, column in term_columns(system).items():
        if term != "intercept":
            column = np.broadcast_to(column, weights.shape)
            mean = np.average(column, weights=weights)
            sd = np.sqrt(np.average((column - mean) ** 2, weights=weights))
            moments[term] = float(mean), float(max(sd, 0.1 * column.std()) or 1)
    return moments
