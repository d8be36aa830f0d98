"""The steps of an ESS search: invasion after invasion, and then the root of the selection gradient."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from stochipm.engine.checks import is_possible
from stochipm.engine.invasion import invasion_for
from stochipm.engine.residents import Residents
from stochipm.engine.system import System
from stochipm.errors import InputError, NumericalError, suggest
from stochipm.model.search_space import SearchSpace
from stochipm.montecarlo import Array

log = logging.getLogger(__name__)

PAPERS_TOLERANCE = 1e-3  # the papers stop when no invader has a larger log λs than this
STEP_TOLERANCE = {"gradient": 1e-4, "nelder_mead": 2e-3}  # we go on until the strategy moves less than this
PILOT_TOLERANCE = 1e-2
NEUTRAL = 1e-6  # a log λs too small to call an invasion
MOST_ROUNDS = 40
MOST_HALVINGS = 10
LONGEST_MOVE = 3.0  # a resident that leaps to where a probability is 1 would find no gradient there
DIFFERENCE = 1e-4


class EssSearch:
    """A search among the points of a `space`. Each resident that the search passes through is recorded in `path`."""

    def __init__(self, system: System, space: SearchSpace, method: str) -> None:
        if method not in STEP_TOLERANCE:
            raise InputError(f"unknown method '{method}'. {suggest(method, STEP_TOLERANCE)}")
        self.system, self.method, self.space, self.invasion = system, method, space, invasion_for(system)
        self.path: list[dict[str, Any]] = []
        self.papers_stop: Array | None = None
        self.jacobian: Array | None = None  # of the selection gradient, where `find_root` last ended
        self._latest: tuple[bytes, Residents] | None = None
        self._invaded: Residents | None = None
        self._fitness: dict[tuple[float, ...], float] = {}  # against that resident, since scans repeat many invaders
        self._latest_gradient: tuple[bytes, Residents, tuple[float, Array]] | None = None

    def resident(self, point: Array) -> Residents:
        strategy = self.space.strategy(point)
        if self._latest is None or self._latest[0] != strategy.tobytes():
            self._latest = strategy.tobytes(), self.invasion.residents(strategy)
        return self._latest[1]

    def by_trait(self, point: Array, resident: Residents) -> tuple[float, Array]:
        """Fitness, and its derivative for each trait."""
        strategy, latest = self.space.strategy(point), self._latest_gradient
        if latest is None or latest[0] != strategy.tobytes() or latest[1] is not resident:
            latest = strategy.tobytes(), resident, self.invasion.gradient(strategy, resident, self.space.traits)
        self._latest_gradient = latest
        return latest[2]

    def search_from_pilot(self, point: Array, invade: bool, tolerance: float) -> Array | None:
        """Find the root of the selection gradient in a short run of years, and then refine it in the whole run.

        None if either fails, or there is no short run: the search must then be made in full.
        """
        if self.method != "gradient" or self.system.pilot is None:
            return None
        short, kept = EssSearch(self.system.pilot, self.space, self.method), len(self.path)
        with suppress(InputError):
            point = short.invade_repeatedly(point)[0] if invade else point
            point, converged = short.find_root(point, PILOT_TOLERANCE)
            if converged:
                self.path += [step | {"stage": f"short_{step['stage']}"} for step in short.path]
                point, converged = self.find_root(point, tolerance, jacobian=short.jacobian)
            if converged:
                self.papers_stop = short.papers_stop
                return point
        del self.path[kept:]
        return None

    def fitness(self, points: Array, resident: Residents) -> Array:
        """Each invader's log λs. It is -inf for one whose rates are impossible."""
        if self._invaded is not resident:
            self._invaded, self._fitness = resident, {}
        strategies = [tuple(self.space.strategy(point)) for point in points]
        new = [strategy for strategy in dict.fromkeys(strategies) if strategy not in self._fitness]
        possible = [strategy for strategy in new if is_possible(self.system, np.array(strategy), resident.first_totals)]
        self._fitness |= dict.fromkeys(new, -np.inf)
        if possible:
            found = self.invasion.fitness(np.array(possible), resident).log_lambda[:, 0]
            self._fitness |= dict(zip(possible, found, strict=True))
        return np.array([self._fitness[strategy] for strategy in strategies])

    def fitness_by_batch(self, points: Sequence[Array], resident: Residents) -> Array:
        """[point, batch of years]. It is NaN if any of these invaders has impossible rates."""
        strategies = np.array([self.space.strategy(point) for point in points])
        if not all(is_possible(self.system, strategy, resident.first_totals) for strategy in strategies):
            return np.full((len(points), 1), np.nan)
        return self.invasion.fitness(strategies, resident).batches[:, :, 0].T

    def gradient(self, point: Array, resident: Residents | None = None) -> tuple[float, Array]:
        """Fitness and its gradient; against `point` itself by default, which gives the selection gradient."""
        value, gradient = self.by_trait(point, resident or self.resident(point))
        return value, gradient @ self.space.jacobian(point)

    def record(self, stage: str, point: Array, **numbers: float) -> None:
        self.path.append({"stage": stage, **self.system.named(self.space.strategy(point)), **numbers})
        log.info("%s", self.path[-1])

    def scan(self, point: Array, resident: Residents) -> tuple[Array, float]:
        """The fittest of some near and distant invaders along each axis, and its gain over `point`."""
        space, points = self.space, [point]
        for axis in range(len(point)):
            for value in (*(point[axis] + np.array([-1.5, -0.5, 0.5, 1.5])), *space.scanned(axis)):
                points.append(space.clip(np.where(np.arange(len(point)) == axis, value, point)))
        fitness = self.fitness(np.array(points), resident)
        return points[fitness.argmax()], float(fitness.max() - fitness[0])

    def best_invader(self, point: Array, resident: Residents, start: Array, reach: float) -> tuple[Array, float]:
        """The locally fittest invader, and its gain over the resident at `point`."""
        bounds = list(zip(self.space.lower, self.space.upper, strict=True))
        own = 0.0 if self.system.supply else self.fitness(point[None], resident)[0]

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

    def derivative(self, point: Array, gradient: Array, of: Callable[[Array], Array], among: Array) -> Array:
        """The Jacobian of an exact gradient, by finite differences along the coordinates `among`."""
        matrix = -np.eye(len(point))
        for axis in np.flatnonzero(among):
            step = DIFFERENCE if point[axis] + DIFFERENCE <= self.space.upper[axis] else -DIFFERENCE
            matrix[:, axis] = (of(point + step * np.eye(len(point))[axis]) - gradient) / step
        return matrix

    def _step(self, point: Array, step: Array) -> tuple[Array, Array]:
        """Take a step, or a shorter one if no population could live at its end. Return the gradient there too."""
        for share in 0.5 ** np.arange(MOST_HALVINGS):
            arrival = self.space.clip(point + share * step)
            try:
                value, gradient = self.gradient(arrival)
            except InputError as error:
                refusal = error
                continue
            if np.isfinite(value) and np.isfinite(gradient).all():
                return arrival, gradient
            refusal = NumericalError(
                f"{self.system.model.name}: selection leads to {self.system.named(self.space.strategy(arrival))}, "
                "where the population dies out or has no selection gradient. Give the traits narrower 'bounds'."
            )
        raise refusal

    def find_root(
        self,
        point: Array,
        tolerance: float = STEP_TOLERANCE["gradient"],
        patience: int = 1,
        jacobian: Array | None = None,
    ) -> tuple[Array, bool]:
        """Broyden's method for the root of the selection gradient, which invasion nears only slowly."""
        gradient, last, reach = self.gradient(point)[1], np.inf, 1.0
        if jacobian is not None:
            jacobian = jacobian.copy()
            unmeasured = np.diag(jacobian) == -1  # as `derivative` leaves a coordinate that was pressed against a bound
            if (unmeasured & self.space.interior(point, gradient)).any():
                jacobian = None
        for _ in range(patience * MOST_ROUNDS):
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
            if length < tolerance:
                self.jacobian = jacobian
                return point, True
            arrival, following = self._step(point, step / max(length / reach, 1))
            point, step = arrival, arrival - point
            if length > reach and following @ step < 0:  # it overshot, and might for ever at this stride
                reach /= 2
            if length > last / 2 or not step.any() or (self.space.interior(point, following) != inside).any():
                jacobian, last = None, np.inf
            else:
                jacobian += np.outer(following - gradient - jacobian @ step, step) / (step @ step)
                last = length
            gradient = following
        return point, False
