"""Maximising a likelihood, and saying how far the result can be trusted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime

from stochipm.montecarlo import Array

STEP = 2e-5  # for differences of the gradient

Objective = Callable[[Array], tuple[float, Array]]  # minus the log-likelihood, and its gradient


@dataclass(frozen=True)
class Maximum:
    parameters: Array
    covariance: Array  # NaN for a parameter that is held at 0
    log_likelihood: float
    converged: bool


def differenced(function: Callable[[Array], float]) -> Objective:
    """Give a function a gradient, by central differences."""
    return lambda point: (function(point), approx_fprime(point, function, epsilon=1e-5, centered=True).ravel())


def _cached(objective: Objective) -> Objective:
    """Remember every value, since each stage of a search begins where the one before it ended."""
    known = cache(lambda point: objective(np.array(point)))
    return lambda point: known(tuple(point))


def _hessian(objective: Objective, point: Array, gradient: Array) -> Array:
    hessian = np.array([objective(point + step)[1] - gradient for step in STEP * np.eye(len(point))]) / STEP
    return (hessian + hessian.T) / 2


def _descend(objective: Objective, start: Array) -> tuple[Array, float]:
    """Minimise by BFGS, in units from the curvature at the start, so that it need not learn each one's scale."""
    curvatures, directions = np.linalg.eigh(_hessian(objective, start, objective(start)[1]))
    unit = directions / np.sqrt(np.maximum(np.abs(curvatures), 4))

    def scaled(step: Array) -> tuple[float, Array]:
        value, gradient = objective(start + unit @ step)
        return value, unit.T @ gradient

    found = minimize(scaled, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": 1e-4})
    return start + unit @ found.x, found.fun


def _check_maximum(objective: Objective, point: Array, least: float, zeros: Sequence[int]) -> Maximum:
    """Set to 0 those of `zeros` that fit as well there, and test by the curvature whether the point is a peak."""
    free = np.ones(len(point), bool)
    for index in zeros:
        trial = np.where(np.arange(len(point)) == index, 0, point)
        if abs(point[index]) < 0.1 and objective(trial)[0] <= least + 1e-6:
            point, free[index] = trial, False
    value, gradient = objective(point)
    hessian = _hessian(objective, point, gradient)
    covariance = np.full((len(point), len(point)), np.nan)
    inverse = covariance[np.ix_(free, free)] = np.linalg.pinv(hessian[np.ix_(free, free)], hermitian=True)
    curvatures = np.linalg.eigvalsh(hessian)
    is_peak = curvatures[0] > -1e-3 - 1e-7 * curvatures[-1] and gradient[free] @ inverse @ gradient[free] < 1e-4
    if is_peak:  # a last Newton step doubles the digits
        point = point - np.nan_to_num(covariance) @ gradient
    return Maximum(point, covariance, -float(value), bool(is_peak and np.isfinite(value)))


def maximise(objective: Objective, start: Array, zeros: Sequence[int]) -> Maximum:
    """Find the maximum. The parameters at `zeros` are like sds, whose sign does not matter, so they need no bound."""
    objective = _cached(objective)
    with np.errstate(all="ignore"):  # the line search may try absurd values
        for _ in range(3):
            end, least = _descend(objective, start)
            best = _check_maximum(objective, end, least, zeros)
            if best.converged:
                break
            if (unrounded := _check_maximum(objective, end, least, ())).converged:  # the peak is just beside a zero
                return unrounded
            start = np.where(best.parameters == 0, 0.05, best.parameters)  # at 0 the slope is 0, even in a trough
    return best
