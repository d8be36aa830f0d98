"""The steps of an ESS search: invasion after invasion, and then the root of the selection gradient."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from stochipm.dynamics.invasion import Residents, engine_for
from stochipm.evolution.coordinates import Coordinates
from stochipm.kernels.system import System
from stochipm.montecarlo import Array

log = logging.getLogger(__name__)

PAPERS_TOLERANCE = 1e-3  # the papers stop when no invader has a larger log λs than this
STEP_TOLERANCE = {"gradient": 1e-4, "nelder_mead": 2e-3}  # we go on until the strategy moves less than this
NEUTRAL = 1e-6  # a log λs too small to call an invasion
MOST_ROUNDS = 40
LONGEST_MOVE = 3.0  # a resident that leaps to where all plants flower would find no gradient there
DIFFERENCE = 1e-4


class Evolution:
    """Points are in `space`. Each resident that the search passes through is recorded in `path`."""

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
        space, points = self.space, [point]
        for axis, name in enumerate(space.free):
            across = np.linspace(space.lower[axis], space.upper[axis], 21 if name == "intercept" else 7)
            for value in (*(point[axis] + np.array([-1.5, -0.5, 0.5, 1.5])), *across):
                points.append(space.clip(np.where(np.arange(len(point)) == axis, value, point)))
        fitness = self.fitness(np.array(points), resident)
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
                    return (invader if np.abs(move).max() < LONGEST_MOVE else point), True
            if move @ previous < -0.5 * (previous @ previous):
                share /= 2
            length = float(np.abs(move).max())
            point = self.space.clip(point + share * move / max(length / LONGEST_MOVE, 1))
            previous, reach = move, min(max(length, 0.01), 0.5)
        return point, False

    def runaway(self, point: Array) -> tuple[Array, str] | None:
        """The strategy of all flowering, or none, if selection leads to it and nothing invades it."""
        if "intercept" not in self.space.free:
            return None
        axis = self.space.free.index("intercept")
        extremes = np.array([point, point, point])
        extremes[1:, axis] = self.space.upper[axis], self.space.lower[axis]
        own, *others = self.fitness(extremes, self.resident(point))
        for extreme, fitness, status in zip(extremes[1:], others, ("always_flowers", "never_flowers"), strict=True):
            logit = self.system.mean_logit(self.space.strategy(extreme))
            saturated = logit[0].min() > 5 if status == "always_flowers" else logit.max() < -5
            if saturated and fitness > own - NEUTRAL and self.scan(extreme, self.resident(extreme))[1] < NEUTRAL:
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
