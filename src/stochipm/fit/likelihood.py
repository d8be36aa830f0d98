"""Maximising a mixed model's likelihood, and saying how far the result can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime

from stochipm.montecarlo import Array

Objective = Callable[[Array], tuple[float, Array]]  # minus the log-likelihood, and its gradient


@dataclass(frozen=True)
class MixedFit:
    fixed: Array
    fixed_covariance: Array
    sd: Array  # of each random effect; exactly 0 if the likelihood is highest there
    sd_se: Array  # NaN at 0, where no standard error applies
    log_likelihood: float
    converged: bool
    year_effects: Array  # [year, random effect]: conditional modes
    residual_sd: Array | None = None  # [stratum]
    residual_sd_se: Array | None = None
    correlation: float | None = None
    correlation_se: float | None = None


@dataclass(frozen=True)
class Maximum:
    parameters: Array
    covariance: Array
    log_likelihood: float
    converged: bool


def differenced(function: Callable[[Array], float]) -> Objective:
    return lambda point: (function(point), approx_fprime(point, function, epsilon=1e-5, centered=True).ravel())


def maximise(objective: Objective, start: Array, sds: range, curvature: Array) -> Maximum:
    """The parameters at `sds` are standard deviations. The likelihood is even in them, so they need no bound.

    `curvature` is a rough Hessian, which spares the search from learning the scale of each parameter.
    """
    unit = np.linalg.cholesky(np.linalg.inv(curvature))

    def scaled(step: Array) -> tuple[float, Array]:
        value, gradient = objective(start + unit @ step)
        return value, unit.T @ gradient

    with np.errstate(over="ignore", invalid="ignore"):  # the line search may try absurd values
        found = minimize(scaled, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": 1e-5})
    point, free = start + unit @ found.x, np.ones(len(start), bool)
    for index in sds:
        trial = point.copy()
        trial[index] = 0
        if objective(trial)[0] <= found.fun + 1e-7:
            point, free[index] = trial, False
    value, gradient = objective(point)
    hessian = np.atleast_2d(approx_fprime(point, lambda x: objective(x)[1], epsilon=2e-4, centered=True))
    hessian = ((hessian + hessian.T) / 2)[np.ix_(free, free)]
    covariance = np.full((len(point), len(point)), np.nan)
    inverse = covariance[np.ix_(free, free)] = np.linalg.pinv(hessian, hermitian=True)
    curvatures = np.linalg.eigvalsh(hessian)
    converged = curvatures[0] > -1e-7 * curvatures[-1] and gradient[free] @ inverse @ gradient[free] < 1e-4
    return Maximum(point, covariance, -float(value), bool(converged))


def standard_errors(covariance: Array) -> Array:
    variances = np.diag(covariance)
    return np.sqrt(np.where(variances > 0, variances, np.nan))


def sum_by(groups: Array, values: Array) -> Array:
    """Sum rows within groups numbered from 0."""
    columns = values.reshape(len(values), -1).T
    return np.transpose([np.bincount(groups, column) for column in columns]).reshape(-1, *values.shape[1:])
