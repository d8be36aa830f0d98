"""The evolutionarily stable flowering strategy, by repeated invasion (Childs et al. 2004, section 2d)."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize

from stochipm.dynamics.invasion import Residents, engine_for
from stochipm.errors import InputError, suggest
from stochipm.evolution.coordinates import Coordinates
from stochipm.kernels.system import System
from stochipm.montecarlo import Array

log = logging.getLogger(__name__)

PAPERS_TOLERANCE = 1e-3  # the papers stop when no invader has a larger log λs than this
STEP_TOLERANCE = {"gradient": 1e-4, "nelder_mead": 2e-3}  # we go on until the strategy moves less than this
NEUTRAL = 1e-6  # a log λs too small to call an invasion
MOST_ROUNDS = 40
DIFFERENCE = 1e-4

STATUS = {
    "converged": "The selection gradient vanishes at this strategy.",
    "step_function": "Flowering is a step function of size: the result is the threshold, not the coefficients.",
    "always_flowers": "There is no finite ESS: selection favours flowering at once, at every size.",
    "never_flowers": "There is no finite ESS: selection favours putting off flowering without limit.",
    "no_cost": "There is no finite ESS: flowering costs nothing in this model, so more of it is always better.",
    "not_converged": "The search did not converge: this strategy is where it stopped, not an ESS.",
}


@dataclass(frozen=True)
class Ess:
    status: str  # a key of STATUS
    strategy: Array
    path: list[dict[str, Any]] = field(default_factory=list)
    papers_stop: Array | None = None  # where the papers' rule would have ended the search
    uninvadable: bool | None = None
    convergence_stable: bool | None = None
    best_invader: float | None = None  # the largest gain in log λs that a scan of invaders found
    gradient: Array | None = None  # the selection gradient, by trait
    response: Array | None = None  # [trait, trait]: how the ESS moves when the selection gradient shifts

    @property
    def finite(self) -> bool:
        return self.status in ("converged", "step_function")

    @property
    def message(self) -> str:
        if not self.finite:
            return STATUS[self.status]
        invasion = "It is uninvadable" if self.uninvadable else "It can be invaded, so it is not a true ESS,"
        return (
            f"{STATUS[self.status]} {invasion} and it is{'' if self.convergence_stable else ' not'} convergence stable."
        )


class _Search:
    def __init__(self, system: System, start: Array, free: Sequence[str], method: str, step: bool) -> None:
        self.system, self.method = system, method
        self.engine, self.space = engine_for(system), Coordinates(system, start, free, step)
        self.path: list[dict[str, Any]] = []
        self.papers_stop: Array | None = None

    def resident(self, point: Array) -> Residents:
        return self.engine.residents(self.space.strategy(point))

    def fitness(self, points: Array, resident: Residents) -> Array:

        strategies = np.array([self.space.strategy(point) for point in points])
        return self.engine.fitness(strategies, resident).log_lambda[:, 0]

    def gradient(self, point: Array, resident: Residents | None = None) -> tuple[float, Array]:
        """Fitness and its gradient; against `point` itself by default, which gives the selection gradient."""
        value, gradient = self.engine.gradient(self.space.strategy(point), resident or self.resident(point))
        return value, gradient @ self.space.jacobian(point)

    def record(self, stage: str, point: Array, **numbers: float) -> None:
        self.path.append({"stage": stage, **self.system.named(self.space.strategy(point)), **numbers})
        log.info("%s", self.path[-1])

    def scan(self, point: Array, resident: Residents) -> tuple[Array, float]:
        """The fittest of some near and distant invaders along each axis, and its gain over `point`."""
        moves = np.kron(np.eye(len(point)), np.outer([0.5, 1.5, 3, 6, 1e3], [-1, 1]).reshape(-1, 1))
        points = np.vstack([point, self.space.clip(point + moves)])
        fitness = self.fitness(points, resident)
        return points[fitness.argmax()], float(fitness.max() - fitness[0])

    def best_invader(self, point: Array, resident: Residents, start: Array, reach: float) -> tuple[Array, float]:
        """The locally fittest invader, and its gain over the resident at `point`."""
        bounds = list(zip(self.space.lower, self.space.upper, strict=True))
        own = 0.0 if self.system.limited else self.fitness(point[None], resident)[0]

        def loss(value: float) -> float:
            return min(100 * (own - value), 1e6)  # in per cent, which makes the curvature about 1

        def with_gradient(trial: Array) -> tuple[float, Array]:
            value, gradient = self.gradient(trial, resident)
            return loss(value), -100 * gradient

        if self.method == "gradient":
            options: dict[str, Any] = {"gtol": 3e-3, "ftol": 1e-4, "maxfun": 60}
            found = minimize(with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        else:
            inwards = np.where(start + reach > self.space.upper, -reach, reach)
            simplex = np.vstack([start, start + np.diag(inwards)])
            options = {"initial_simplex": simplex, "xatol": max(reach / 50, 3e-4), "fatol": np.inf}
            found = minimize(
                lambda trial: loss(self.fitness(trial[None], resident)[0]),
                start,
                method="Nelder-Mead",
                bounds=bounds,
                options=options,
            )
        return found.x, -found.fun / 100

    def invade_repeatedly(self, point: Array) -> tuple[Array, bool]:
        """Let the best invader replace the resident. Overshooting shortens the steps that follow."""
        share, previous, reach = 1.0, np.zeros(len(point)), 0.5
        for turn in range(MOST_ROUNDS):
            resident = self.resident(point)
            start = point if turn else self.scan(point, resident)[0]
            invader, gain = self.best_invader(point, resident, start, reach)
            self.record("invasion", point, best_log_lambda_s=gain)
            move = invader - point
            if gain < PAPERS_TOLERANCE:
                if self.papers_stop is None:
                    self.papers_stop = self.space.strategy(invader)
                if self.method == "gradient" or np.abs(move).max() < STEP_TOLERANCE[self.method]:
                    return invader, True
            if move @ previous < -0.5 * (previous @ previous):
                share /= 2
            point, previous, reach = point + share * move, move, float(np.clip(np.abs(move).max(), 0.01, 0.5))
        return point, False

    def runaway(self, point: Array) -> tuple[Array, str] | None:
        """The extreme strategy, if selection leads to one that nothing invades."""
        if "intercept" not in self.space.free:
            return None
        axis = self.space.free.index("intercept")
        extremes = np.array([point, point, point])
        extremes[1:, axis] = self.space.upper[axis], self.space.lower[axis]
        own, *others = self.fitness(extremes, self.resident(point))
        for extreme, fitness, status in zip(extremes[1:], others, ("always_flowers", "never_flowers"), strict=True):
            if fitness > own - NEUTRAL and self.scan(extreme, self.resident(extreme))[1] < NEUTRAL:
                return extreme, status
        return None

    def derivative(self, point: Array, gradient: Array, of: Callable[[Array], Array], among: Array) -> Array:
        """Difference an exact gradient along the coordinates `among`."""
        matrix = -np.eye(len(point))
        for axis in np.flatnonzero(among):
            matrix[:, axis] = (of(point + DIFFERENCE * np.eye(len(point))[axis]) - gradient) / DIFFERENCE
        return matrix

    def polish(self, point: Array) -> tuple[Array, bool]:
        """Broyden's method for the root of the selection gradient, which invasion nears only slowly."""
        gradient, jacobian, last = self.gradient(point)[1], None, np.inf
        for _ in range(MOST_ROUNDS):
            inside = self.space.interior(point, gradient)
            self.record("gradient", point, selection_gradient=float(np.abs(gradient * inside).max()))
            if jacobian is None:
                jacobian = self.derivative(point, gradient, lambda trial: self.gradient(trial)[1], inside)
            block, step = jacobian[np.ix_(inside, inside)], np.zeros(len(point))
            if inside.any():  # a shift keeps the step uphill, so that it cannot settle on a repeller
                largest = np.linalg.eigvalsh((block + block.T) / 2)[-1]
                shift = max(2 * largest, 0) + 1e-12
                step[inside] = np.linalg.solve(shift * np.eye(len(block)) - block, gradient[inside])
            length = np.abs(step).max()
            if length < STEP_TOLERANCE["gradient"]:
                return point, True
            step = self.space.clip(point + step / max(length, 1)) - point
            point, following = point + step, self.gradient(point + step)[1]
            if length > last / 2 or not step.any() or (self.space.interior(point, following) != inside).any():
                jacobian, last = None, np.inf
            else:
                jacobian += np.outer(following - gradient - jacobian @ step, step) / (step @ step)
                last = length
            gradient = following
        return point, False

    def classify(self, point: Array, converged: bool) -> Ess:
        """Uninvadable: a peak of invasion fitness that no scanned invader beats. Convergence stable, in the
        strong sense that holds for any genetic covariance: a negative definite Jacobian of selection."""
        space, strategy, resident = self.space, self.space.strategy(point), self.resident(point)
        by_trait = self.engine.gradient(strategy, resident)[1]
        gradient = by_trait @ space.jacobian(point)
        inside = space.interior(point, gradient)
        block = np.ix_(inside, inside)
        hessian = self.derivative(point, gradient, lambda trial: self.gradient(trial, resident)[1], inside)[block]
        jacobian = self.derivative(point, gradient, lambda trial: self.gradient(trial)[1], inside)[block]
        step = space.width is not None and point[space.width] <= space.lower[space.width] + 1e-9
        basis = space.jacobian(point)[:, inside]
        space.allow_any_width()  # the best of the step functions may yet lose to gradual flowering
        gain = self.scan(point, resident)[1]
        return Ess(
            status="not_converged" if not converged else "step_function" if step else "converged",
            strategy=strategy,
            path=self.path,
            papers_stop=self.papers_stop,
            uninvadable=_negative_definite(hessian) and gain < NEUTRAL,
            best_invader=gain,
            convergence_stable=_negative_definite(jacobian),
            gradient=by_trait,
            response=-basis @ np.linalg.pinv(jacobian) @ basis.T,
        )


def _negative_definite(matrix: Array) -> bool:
    return bool((np.linalg.eigvalsh(matrix + matrix.T) < 0).all())


def find_ess(
    system: System,
    free: Sequence[str] = ("intercept",),
    fixed: Mapping[str, float] | None = None,
    method: str = "gradient",
    step: bool = False,
) -> Ess:
    """Let the traits in `free` evolve; the others keep the model's values, or those in `fixed`.

    `gradient` finds each best invader by L-BFGS on exact gradients. `nelder_mead` (Ellner & Rees 2007)
    uses no derivative to search. `step` searches among step functions only. Under constant establishment
    the ESS simply maximises λs.
    """
    if method not in STEP_TOLERANCE:
        raise InputError(f"unknown method '{method}'. {suggest(method, STEP_TOLERANCE)}")
    start = system.strategy(fixed)
    if system.model.life_cycle == "iteroparous":
        return Ess("no_cost", start)
    search = _Search(system, start, free, method, step)
    point, converged = search.invade_repeatedly(search.space.origin)
    limit = search.runaway(point)
    if not limit and method == "gradient":
        point, converged = search.polish(point)
        limit = None if converged else search.runaway(point)
    if limit:
        return Ess(limit[1], search.space.strategy(limit[0]), search.path, search.papers_stop)
    return search.classify(point, converged)
