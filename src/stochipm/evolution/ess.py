"""Where evolution leads, and what kind of place that is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from stochipm.errors import InputError
from stochipm.evolution.search import NEUTRAL, Evolution
from stochipm.evolution.space import REACH, Box
from stochipm.kernels.system import System
from stochipm.model.ranges import Range
from stochipm.montecarlo import Array

FLAT = 1e-7  # a curvature of fitness that cannot be told from none
RESTARTS = 2
MOST_LEGS = 8
STRETCH = 4  # how much longer the strides of a leg are, if the one before did not arrive
TOLERANCE = 1e-5
SURVEY_POINTS = 12

STATUS = {
    "converged": "The selection gradient vanishes at this strategy.",
    "bound": "Selection presses {} against a bound.",
    "branching": "This is a branching point: selection leads to it, but there it is disruptive.",
    "repellor": "This is a repellor: the selection gradient vanishes, but selection leads away from it.",
    "unbounded": "The search found no finite ESS: selection leads on, to the edge of the search or until the traits "
    "make no difference. It stopped at {}.",
    "not_converged": "The search did not converge: this strategy is where it stopped, not an ESS.",
}
SINGULAR = ("converged", "bound", "branching", "repellor")


@dataclass(frozen=True)
class OtherPoint:
    kind: str  # ESS, local optimum, branching point or repellor
    strategy: dict[str, float]


@dataclass(frozen=True)
class Ess:
    status: str
    outcome: str  # what the status means
    finite: bool
    strategy: Array
    path: list[dict[str, Any]] = field(default_factory=list)
    papers_stop: Array | None = None  # where the papers' rule would have ended the search
    uninvadable: bool | None = None
    convergence_stable: bool | None = None
    best_invader: float | None = None  # the largest gain in log λs that a scan of invaders found
    gradient: dict[str, float] | None = None  # the selection gradient
    response: Array | None = None  # [trait, trait]: how the ESS moves when the selection gradient shifts
    other_points: list[OtherPoint] = field(default_factory=list)

    @property
    def message(self) -> str:
        sentences = [self.outcome]
        if self.finite:
            invasion = "It is uninvadable" if self.uninvadable else "It can be invaded, so it is not a true ESS,"
            sentences.append(f"{invasion} and it is{'' if self.convergence_stable else ' not'} convergence stable.")
        for point in self.other_points:
            ((name, value),) = point.strategy.items()
            sentences.append(
                f"There is also {'an' if point.kind == 'ESS' else 'a'} {point.kind} at {name} = {value:.4g}."
            )
        return " ".join(sentences)


class Neighbourhood:
    """Selection about a point, along the coordinates that are not pressed against a limit.

    Uninvadable: a peak of invasion fitness. Convergence stable, in the strong sense that holds for any genetic
    covariance: a negative definite Jacobian of the selection gradient.
    """

    def __init__(self, search: Evolution, point: Array) -> None:
        self._search, self._point, space = search, point, search.space
        self.resident = resident = search.resident(point)
        self._by_trait = search.by_trait(point, resident)[1]
        self.gradient = gradient = self._by_trait @ space.jacobian(point)
        self.inside = inside = space.interior(point, gradient)
        block = np.ix_(inside, inside)
        hessian = search.derivative(point, gradient, lambda trial: search.gradient(trial, resident)[1], inside)[block]
        self.jacobian = search.derivative(point, gradient, lambda trial: search.gradient(trial)[1], inside)[block]
        self.curvatures, self.pulls = (np.linalg.eigvalsh((part + part.T) / 2) for part in (hessian, self.jacobian))

    @property
    def repels(self) -> bool:
        return bool((np.linalg.eigvals(self.jacobian).real > FLAT).any())

    @property
    def disrupts(self) -> bool:
        return bool((self.curvatures > FLAT).any())

    def ess(self, status: str, outcome: str, finite: bool, **verdicts: Any) -> Ess:
        search, space = self._search, self._search.space
        basis = space.jacobian(self._point)[:, self.inside]
        return Ess(
            status,
            outcome,
            finite,
            space.strategy(self._point),
            search.path,
            search.papers_stop,
            gradient={search.system.traits[trait]: float(self._by_trait[trait]) for trait in space.traits},
            response=-basis @ np.linalg.pinv(self.jacobian) @ basis.T,
            **verdicts,
        )


def _classify(search: Evolution, space: Box, point: Array, converged: bool) -> tuple[Ess, Array | None]:
    """The verdict on a point; and a fitter, distant one to go on from, unless selection is disruptive there."""
    near = Neighbourhood(search, point)
    better, gain = search.scan(point, near.resident)
    if (np.abs(near.pulls) < FLAT).any() or (~near.inside & ~space.at_bounds(point)).any():
        status = "not_converged" if gain > NEUTRAL else "unbounded"
    elif not converged:
        status = "not_converged"
    elif near.repels:
        status = "repellor"
    elif near.disrupts:
        status = "branching"
    else:
        status = "converged" if near.inside.all() else "bound"
    if status not in SINGULAR:
        place = ", ".join(
            f"{name} = {space.strategy(point)[trait]:.4g}" for name, trait in zip(space.free, space.traits, strict=True)
        )
        ess = Ess(status, STATUS[status].format(place), False, space.strategy(point), search.path, search.papers_stop)
    else:
        uninvadable, stable = not near.disrupts and gain < NEUTRAL, bool((near.pulls < 0).all())
        pressed = [name for name, inside in zip(space.free, near.inside, strict=True) if not inside]
        outcome = STATUS[status].format(" and ".join(pressed))
        ess = near.ess(status, outcome, True, uninvadable=uninvadable, convergence_stable=stable, best_invader=gain)
    return ess, better if gain > NEUTRAL and status not in ("repellor", "branching") else None


def _kind_of_attractor(search: Evolution, point: Array) -> str:
    near = Neighbourhood(search, point)
    if near.disrupts:
        return "branching point"
    return "ESS" if search.scan(point, near.resident)[1] < NEUTRAL else "local optimum"


def _other_points(search: Evolution, space: Box, found: Array) -> list[OtherPoint]:
    """Wherever else, between a single trait's bounds, the selection gradient changes sign."""

    def slope(place: float) -> float:
        try:
            value, gradient = search.gradient(np.array([place]))
        except InputError:  # no resident can live there
            return np.nan
        return float(gradient[0]) if np.isfinite(value) else np.nan

    places = Range(lower=space.lower[0], upper=space.upper[0]).midpoints(SURVEY_POINTS)
    points = []
    for (left, before), (right, after) in pairwise(zip(places, map(slope, places), strict=True)):
        if before * after < -(FLAT**2) and not left <= found[0] <= right:
            point = np.array([brentq(slope, left, right, xtol=1e-4, disp=False)])
            kind = "repellor" if after > 0 else _kind_of_attractor(search, point)
            points.append(OtherPoint(kind, {space.free[0]: float(space.strategy(point)[space.traits[0]])}))
    return points


def _leg(search: Evolution, space: Box) -> tuple[Ess, Array]:
    """A search in one set of units, and the point that it ends at."""
    point = search.rehearse(space.origin, False, TOLERANCE)
    if point is not None and (ess := _classify(search, space, point, True)[0]).uninvadable and ess.convergence_stable:
        return ess, point
    point = space.origin
    for attempt in range(1 + RESTARTS):
        converged = False
        if search.method == "nelder_mead":
            point, converged = search.invade_repeatedly(point)
        if not converged:  # invaders never settle at a branching point
            point, converged = search.polish(point, TOLERANCE, 3)
        ess, better = _classify(search, space, point, converged)
        if better is None or attempt == RESTARTS:
            break
        point = better
    return ess, point


def find_ess(
    system: System, free: Sequence[str], fixed: Mapping[str, float] | None = None, method: str = "gradient"
) -> Ess:
    """Let the traits in `free` evolve; the others keep the model's values, or those in `fixed`.

    `gradient` follows the selection gradient to its root. `nelder_mead` lets the best invader replace the resident
    again and again, and uses no derivative to search. Without density dependence the ESS simply maximises λs.
    """
    space, stretch = Box(system, system.strategy(fixed), free), 1
    search = Evolution(system, space, method)
    ess, point = _leg(search, space)
    # A trait's natural unit changes as it moves, so the search goes on until it ends in units that suit the place.
    for _ in range(MOST_LEGS):
        at_edge = (np.abs(point) > REACH - 1e-9)[~space.bounded.all(axis=0)].any() and not ess.finite
        stretch = stretch * STRETCH if at_edge or ess.status == "not_converged" else 1
        try:
            following = Box(system, ess.strategy, free, stretch)
            if stretch == 1 and (np.abs(np.log10(following.units / space.units)) < 1).all():
                break
            search.space = following
            ess, point = _leg(search, following)
        except InputError:  # further on, no population is possible
            search.space = space
            break
        space = following
    if len(free) == 1 and space.bounded.all():
        ess = replace(ess, other_points=_other_points(search, space, point))
    return ess
