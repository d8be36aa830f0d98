"""Logistic and Poisson regression with independent random year effects, by maximum likelihood.

statsmodels offers only variational and MAP fits of these, which shrink the variances differently.
"""

from itertools import product

import numpy as np
from scipy.special import expit, gammaln, logsumexp

from stochipm.fit.likelihood import MixedFit, differenced, maximise, standard_errors, sum_by
from stochipm.montecarlo import Array


class _Likelihood:
    """Parameters are the fixed effects, then the sds. Year effects are sd x u, with u standard normal."""

    def __init__(self, family: str, response: Array, fixed: Array, random: Array, year: Array) -> None:
        self.family, self.response, self.fixed, self.random, self.year = family, response, fixed, random, year
        self.constant = -gammaln(response + 1).sum() if family == "poisson" else 0.0
        self.modes = np.zeros((year.max() + 1, random.shape[1]))

    def moments(self, eta: Array) -> tuple[Array, Array, Array]:
        """The mean of the response, and its first two derivatives in the linear predictor."""
        if self.family == "poisson":
            mean = np.exp(eta)
            return mean, mean, mean
        mean = expit(eta)
        variance = mean * (1 - mean)
        return mean, variance, variance * (1 - 2 * mean)

    def joint(self, offset: Array, loads: Array, effects: Array) -> tuple[Array, Array]:
        """Each year's log density of its data and its effects, up to a constant; and the linear predictor."""
        eta = offset + np.einsum("ij,ij->i", loads, effects[self.year])
        partition = np.exp(eta) if self.family == "poisson" else np.logaddexp(0, eta)
        return sum_by(self.year, self.response * eta - partition) - (effects**2).sum(axis=1) / 2, eta

    def peak(self, parameters: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Newton's method for each year's most likely effects, started from where they last were."""
        count = self.fixed.shape[1]
        offset, loads = self.fixed @ parameters[:count], self.random * parameters[count:]
        products, modes = loads[:, :, None] * loads[:, None], self.modes
        density, eta = self.joint(offset, loads, modes)
        for _ in range(100):
            mean, variance, _skew = self.moments(eta)
            hessian = np.eye(loads.shape[1]) + sum_by(self.year, products * variance[:, None, None])
            score = sum_by(self.year, loads * (self.response - mean)[:, None]) - modes
            step = np.linalg.solve(hessian, score[..., None])[..., 0]
            if not np.abs(step).max() > 1e-10:
                break
            for _halving in range(40):
                trial, eta = self.joint(offset, loads, modes + step)
                worse = ~(trial >= density - 1e-9 * (1 + np.abs(density)))
                if not worse.any():
                    break
                step[worse] /= 2
            modes, density = modes + step, trial
        self.modes = np.nan_to_num(modes)
        return offset, loads, eta, density, hessian

    def laplace(self, parameters: Array) -> tuple[float, Array]:
        _, loads, eta, density, hessian = self.peak(parameters)
        mean, variance, skew = self.moments(eta)
        residual, inverse = self.response - mean, np.linalg.inv(hessian)
        # The determinant moves with the parameters directly, and through the modes.
        solved = np.einsum("ijk,ik->ij", inverse[self.year], loads)
        tilt = np.einsum("ij,ij->i", solved, loads) * skew
        shift = np.einsum("gjk,gk->gj", inverse, sum_by(self.year, loads * tilt[:, None]))[self.year]
        by_eta = residual - (tilt - variance * np.einsum("ij,ij->i", loads, shift)) / 2
        by_load = by_eta[:, None] * self.modes[self.year] - variance[:, None] * solved - residual[:, None] * shift / 2
        value = self.constant + density.sum() - np.linalg.slogdet(hessian)[1].sum() / 2
        return -value, -np.concatenate([by_eta @ self.fixed, (by_load * self.random).sum(axis=0)])

    def quadrature(self, parameters: Array, points: int) -> float:
        """Adaptive Gauss-Hermite quadrature: the nodes are centred and scaled on each year's peak."""
        offset, loads, _, _, hessian = self.peak(parameters)
        root, dimensions = np.linalg.cholesky(np.linalg.inv(hessian)), loads.shape[1]
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        log_weights = np.log(weights / weights.sum()) + nodes**2 / 2
        terms = [
            self.joint(offset, loads, self.modes + root @ nodes[list(cell)])[0] + log_weights[list(cell)].sum()
            for cell in product(range(points), repeat=dimensions)
        ]
        return -float(self.constant + (logsumexp(terms, axis=0) + np.linalg.slogdet(root)[1]).sum())


def fit_glmm(
    family: str, response: Array, fixed: Array, random: Array, year: Array, start: Array, points: int = 1
) -> MixedFit:
    """`start` is the fit without year effects. One quadrature point is the Laplace approximation."""
    likelihood, count = _Likelihood(family, response, fixed, random, year), fixed.shape[1]
    sds, years = 0.5 / np.sqrt((random**2).mean(axis=0)), year.max() + 1
    # Years, not plants, limit what is known of the coefficients that vary between years.
    weighted = fixed * likelihood.moments(fixed @ start)[1][:, None]
    loads = random * sds
    cross = sum_by(year, loads[:, :, None] * weighted[:, None])
    within = np.eye(len(sds)) + sum_by(
        year, loads[:, :, None] * loads[:, None] * likelihood.moments(fixed @ start)[1][:, None, None]
    )
    curvature = np.diag(np.concatenate([np.zeros(count), 2 * years / sds**2]))
    curvature[:count, :count] = fixed.T @ weighted - np.einsum("gij,gik->jk", cross, np.linalg.solve(within, cross))
    objective = likelihood.laplace if points == 1 else differenced(lambda x: likelihood.quadrature(x, points))
    best = maximise(objective, np.concatenate([start, sds]), range(count, count + len(sds)), curvature)
    likelihood.peak(best.parameters)
    return MixedFit(
        fixed=best.parameters[:count],
        fixed_covariance=best.covariance[:count, :count],
        sd=np.abs(best.parameters[count:]),
        sd_se=standard_errors(best.covariance)[count:],
        log_likelihood=best.log_likelihood,
        converged=best.converged,
        year_effects=likelihood.modes * best.parameters[count:],
    )
