"""The mean kernel, and the small-variance approximation that is built on it."""

from dataclasses import dataclass

import numpy as np

from stochipm.analysis.perturbation.averages import Averages, expected_kernels
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.linear_algebra import DENSE_STATES
from stochipm.engine.stationary import Stationary
from stochipm.montecarlo import Estimate, estimate, ratio_batches
from stochipm.results import Result


def mean_kernel(resident: Stationary, averages: Averages | None = None) -> ConstantYear:
    """Return E[K_t] over the years that count. Its `growth_rate` is λ1."""
    averages = averages or Averages(resident.kernels).over_all_years()
    return ConstantYear(averages.kernel(averages.means))


def expected_kernel(resident: Stationary, points: int = 256) -> ConstantYear:
    """Return the mean over all possible years. Normal year effects are integrated on so many `points`."""
    kernels, weights = expected_kernels(resident.kernels, seed=0, points=points)
    return mean_kernel(resident, Averages(kernels, weights, errors=False).over_all_years())


@dataclass(frozen=True)
class SmallVariance(Result):
    log_lambda_1: Estimate
    variance_term: Estimate
    autocorrelation_term: Estimate
    approximation: Estimate
    simulated: Estimate
    error: Estimate


def small_variance(resident: Stationary, mean: ConstantYear) -> SmallVariance:
    """log λs ≈ log λ1 - Var<v, K_t w> / (2 λ1²) + Σ_j c_j (Rees & Ellner 2009, eq. 8), beside its simulation.

    With M_t = K_t - E[K] and Q = E[K] - λ1 w vᵀ, c_j = E<v, M_{t+j} Q^{j-1} (I - w vᵀ) M_t w> / λ1^{j+1}.
    One recursion over the years sums every lag. A resident's totals are themselves autocorrelated.
    """
    rate, w, v = mean.growth_rate, mean.structure, mean.value
    first, variance, lagged = np.zeros((3, len(resident.batch_years)))
    memory = np.zeros_like(w)
    fading = None  # Q / λ1 as a matrix, if that is small
    if len(w) <= DENSE_STATES:
        fading = mean.kernel.matrix() / rate - np.outer(w, v)
    for span in resident.system.counted_spans():
        kernel = resident.kernels.whole(span)
        backward = kernel.backward(v[None]) / rate - v  # vᵀ M_t / λ1
        shock = backward @ w
        forward = kernel.forward(w[None]) / rate - w * (1 + shock[:, None])  # (I - w vᵀ) M_t w / λ1
        first[span.batch] += shock.sum()
        variance[span.batch] -= shock @ shock / 2
        for left, right in zip(backward, forward, strict=True):
            lagged[span.batch] += left @ memory
            if fading is None:
                memory = mean.kernel.forward(memory[None])[0] / rate - w * (v @ memory) + right
            else:
                memory = fading @ memory + right
    first, variance, lagged = (ratio_batches(sums, resident.batch_years) for sums in (first, variance, lagged))
    first, simulated = np.log(rate) + first, resident.log_lambda_batches
    approximation = first + variance + lagged
    return SmallVariance(*map(estimate, (first, variance, lagged, approximation, simulated, approximation - simulated)))
