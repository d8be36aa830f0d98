"""The stability of a strategy at which selection vanishes, and whether the years drawn are enough to tell.

Uninvadable: a peak of invasion fitness. Convergence stable, in the strong sense that holds for any genetic covariance:
a negative definite Jacobian of the selection gradient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.analysis.evolution.search import NEUTRAL, EssSearch
from stochipm.errors import InputError
from stochipm.montecarlo import Array, Estimate, estimate

FLAT = 1e-7  # a curvature of fitness that cannot be told from none
CLEAR = 3.0  # Monte Carlo errors
# Of finite differences, in the search's units. The wider are for a chaotic resident, whose course any change alters.
WIDTHS = (0.1, 0.4, 1.0)
SLIGHT = 1e-3  # the step that gives a selection gradient from invaders' fitness
NEARLY_FLAT = 0.02  # as a share of the sharpest curvature; a ridge is sought along any direction that is flatter
ALONG_RIDGE = 0.3
MOST_CORRECTIONS = 12


def is_negative(found: Estimate) -> bool | None:
    """Whether an estimate is below 0, or None if it cannot be told from 0."""
    return bool(found.value < 0) if abs(found.value) > CLEAR * found.mc_se + FLAT else None


@dataclass(frozen=True)
class Stability:
    """A verdict is None if it does not stand clear of its Monte Carlo error."""

    is_peak: bool | None
    resists_distant_invaders: bool | None
    convergence_stable: bool | None
    repels: bool
    jacobian: Array  # of the selection gradient, among the coordinates that are inside

    @property
    def uninvadable(self) -> bool | None:
        verdicts = (self.is_peak, self.resists_distant_invaders)
        if False in verdicts:
            return False
        return None if None in verdicts else True


class Neighbourhood:
    """Selection about a point, along the coordinates that are `inside`: not pressed against a limit."""

    def __init__(self, search: EssSearch, point: Array) -> None:
        self.search, self.point, self.space = search, point, search.space
        self.resident = resident = search.resident(point)
        self.by_trait = search.by_trait(point, resident)[1]
        self.gradient = gradient = self.by_trait @ self.space.jacobian(point)
        self.inside = inside = self.space.interior(point, gradient)
        block = np.ix_(inside, inside)
        hessian = search.derivative(point, gradient, lambda trial: search.gradient(trial, resident)[1], inside)[block]
        self.hessian = _symmetric(hessian)
        self.jacobian = search.derivative(point, gradient, lambda trial: search.gradient(trial)[1], inside)[block]
        self.curvatures = np.linalg.eigvalsh(self.hessian)
        self.convergence_rates = np.linalg.eigvalsh(_symmetric(self.jacobian))  # all negative if it is stable

    @property
    def repels(self) -> bool:
        return _repels(self.jacobian)

    @property
    def disrupts(self) -> bool:
        return bool((self.curvatures > FLAT).any())

    @cached_property
    def fittest_invader(self) -> tuple[Array, float]:
        """The fittest of some near and distant invaders, and its gain."""
        return self.search.scan(self.point, self.resident)

    def response(self, jacobian: Array) -> Array:
        """[trait, trait]: how the strategy moves when the selection gradient shifts. It has no place along a ridge."""
        basis = self.space.jacobian(self.point)[:, self.inside] @ self._across_ridges
        return -basis @ np.linalg.pinv(self._across_ridges.T @ jacobian @ self._across_ridges) @ basis.T

    @property
    def is_ridge(self) -> bool:
        return self._across_ridges.shape[1] < self.inside.sum()

    @cached_property
    def _across_ridges(self) -> Array:
        """The directions in which selection pins the strategy down: [coordinate inside, direction]."""
        _, sharpness, directions = np.linalg.svd(self.jacobian)
        # A trait that makes no difference by itself is no ridge, but flat ground.
        if len(sharpness) < 2 or np.abs(np.diag(self.jacobian)).min() < FLAT:
            return np.eye(len(sharpness))
        pinned = list(range(len(sharpness)))
        for place in reversed(np.flatnonzero(sharpness < NEARLY_FLAT * sharpness[0]).tolist()):
            if not self._selection_vanishes_along(directions[place], directions[:place].T, sharpness[0]):
                break
            pinned.remove(place)
        return directions[pinned].T

    def _selection_vanishes_along(self, direction: Array, across: Array, sharpest: float) -> bool:
        """Whether selection still vanishes after a step along a direction, and a climb back on to the curved ridge."""
        point = max(self._either_side(direction, ALONG_RIDGE), key=lambda side: np.abs(side - self.point).sum())
        climb = across @ np.linalg.pinv(self.jacobian @ across)
        for _ in range(MOST_CORRECTIONS):
            try:
                gradient = self.search.gradient(self.space.clip(point))[1][self.inside]
            except InputError:  # no resident can live there
                return False
            if np.linalg.norm(gradient) < 1e-6 * sharpest * ALONG_RIDGE:
                return True
            correction = climb @ gradient
            if np.linalg.norm(self.jacobian @ correction) < 0.1 * np.linalg.norm(gradient):  # what is left runs along
                return False
            point[self.inside] -= correction
        return False

    def _either_side(self, direction: Array, width: float) -> tuple[Array, Array]:
        """Two points, `width` either way along a direction among the coordinates inside. Near a limit, both are moved
        inwards."""
        step, (lower, upper) = np.zeros(len(self.point)), (self.space.lower, self.space.upper)
        step[self.inside] = direction * min(width, 0.4 * (upper - lower)[self.inside].min())
        middle = np.clip(self.point, lower + np.abs(step), upper - np.abs(step))
        return middle - step, middle + step

    def stability(self) -> Stability:
        """The verdicts, each tested in the direction in which it is weakest."""
        resists = self._resists_distant_invaders()
        # A limit may have been lifted since the search, as it is when only step functions were tried.
        escapes = (self.space.interior(self.point, self.gradient) & ~self.inside).any()
        if not self.inside.any():
            return Stability(True, resists, not escapes, False, self.jacobian)
        is_peak = is_negative(self._curvature(self._weakest(self.hessian)))
        jacobian, convergence_stable = self._convergence()
        across = self._across_ridges
        repels = convergence_stable is False and _repels(across.T @ jacobian @ across)
        return Stability(is_peak, resists, False if escapes else convergence_stable, repels, jacobian)

    def _weakest(self, matrix: Array) -> Array:
        across = self._across_ridges
        return across @ np.linalg.eigh(_symmetric(across.T @ matrix @ across))[1][:, -1]

    def _resists_distant_invaders(self) -> bool | None:
        rival, gain = self.fittest_invader
        if gain < NEUTRAL:
            return True
        own, of_rival = self.search.fitness_by_batch([self.point, rival], self.resident)
        return False if gain > 2 * estimate(of_rival - own).mc_se else None

    def _curvature(self, direction: Array) -> Estimate:
        behind, ahead = self._either_side(direction, WIDTHS[0])
        before, own, after = self.search.fitness_by_batch([behind, (behind + ahead) / 2, ahead], self.resident)
        return estimate((before - 2 * own + after) / np.square((ahead - behind) / 2).sum())

    def _convergence(self) -> tuple[Array, bool | None]:
        """The Jacobian by the narrowest differences that can be trusted, and the verdict."""
        jacobian = self.jacobian
        direction = self._weakest(jacobian)
        pull, expected = self._pull(direction, WIDTHS[0]), direction @ jacobian @ direction
        if is_negative(pull) is not None and abs(pull.value - expected) < 0.5 * abs(pull.value):
            return jacobian, is_negative(pull)
        for width in WIDTHS:
            try:
                jacobian = self._wide_jacobian(width)
            except InputError:  # no resident can live so far away
                break
            pull = self._pull(self._weakest(jacobian), width)
            if is_negative(pull) is not None:
                break
        return jacobian, is_negative(pull)

    def _wide_jacobian(self, width: float) -> Array:
        columns = []
        for axis in np.eye(self.inside.sum()):
            behind, ahead = self._either_side(axis, width)
            before, after = (self.search.gradient(side)[1][self.inside] for side in (behind, ahead))
            columns.append((after - before) / np.linalg.norm(ahead - behind))
        return np.column_stack(columns)

    def _pull(self, direction: Array, width: float) -> Estimate:
        """How the selection gradient along a direction changes as the resident moves along it."""
        behind, ahead = self._either_side(direction, width)
        try:
            before, after = (self.selection(side, ahead - behind) for side in (behind, ahead))
        except InputError:  # no resident can live there
            return Estimate(np.nan, np.nan)
        return estimate((after - before) / np.linalg.norm(ahead - behind))

    def selection(self, point: Array, towards: Array) -> Array:
        """The selection gradient at a point, in one direction, in each batch of years."""
        slight = SLIGHT * towards / np.linalg.norm(towards)
        behind, ahead = self.space.clip(point - slight), self.space.clip(point + slight)
        resident = self.resident if point is self.point else self.search.resident(point)
        before, after = (self.search.fitness_by_batch([one], resident)[0] for one in (behind, ahead))
        return (after - before) / np.linalg.norm(ahead - behind)


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.T) / 2


def _repels(jacobian: Array) -> bool:
    return bool((np.linalg.eigvals(jacobian).real > FLAT).any())
