"""The mean kernel, and the small-variance approximation that is built on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import Flow, after_ageing, survivor_value, survivors
from stochipm.errors import InputError
from stochipm.kernels.rates import Rates, through
from stochipm.kernels.system import Span, System
from stochipm.montecarlo import Array, estimate, ratio_batches


def counted_years(resident: Stationary) -> Iterator[tuple[Span, Rates, Array]]:
    """Each span that counts, with its rates and p_e year by year."""
    system = resident.system
    for span in system.spans(int(system.years.edges[-1])):
        if span.batch is not None:
            rates = span.rates.take(span.index) if system.years.recurring else span.rates
            yield span, rates, resident.establishment[span.start : span.stop]


def summed_moves(chance: Array, destination: Array) -> Array:
    """Σ_t chance_t(x) destination_t(x, y), as [age, quality, size, next size]."""
    return np.einsum("taqx,taqxy->aqxy", chance, np.broadcast_to(destination, (*chance.shape, destination.shape[-1])))


@dataclass(frozen=True)
class MeanKernel:
    """E[K_t] in parts [age, quality, size, next size], with λ1 and eigenvectors such that Σw = <v, w> = 1."""

    system: System
    survival: Array
    fecundity: Array
    growth_rate: float
    structure: Array
    value: Array

    @classmethod
    def of(cls, resident: Stationary) -> Self:
        system, years = resident.system, resident.batch_years.sum()
        survival, fecundity = np.zeros((2, *system.mesh.shape, len(system.mesh.size)))
        for _, rates, establishment in counted_years(resident):
            stay, seeds = system.fates(resident.strategy, rates)
            survival += summed_moves(stay, rates.growth) / years
            fecundity += np.tensordot(seeds, establishment[:, None] * rates.recruit_size, (0, 0)) / years
        structure, value = np.ones((2, *system.mesh.shape))
        kernel = cls(system, survival, fecundity, 1.0, structure, value)
        for _ in range(20_000):  # averaging each step with the last damps the cycles of strict life histories
            forward, backward = kernel.forward(structure), kernel.backward(value)
            rate = float(forward.sum() / structure.sum())
            change = max(
                np.abs(new / rate - old).max() / old.max() for new, old in ((forward, structure), (backward, value))
            )
            if change < 1e-12:
                structure = structure / structure.sum()
                return cls(system, survival, fecundity, rate, structure, value / np.vdot(value, structure))
            structure, value = structure + forward / rate, value + backward / rate
            structure, value = structure / structure.max(), value / value.max()
        raise InputError(
            f"{system.model.name}: the mean kernel's stable structure did not converge, so plants of different "
            "sizes hardly mix. Check the growth slope and variance."
        )

    def forward(self, plants: Array) -> Array:
        following = survivors(self.system, plants, self.survival)
        following[0] += np.outer(self.system.mesh.quality_weight, np.tensordot(plants, self.fecundity, 3))
        return following

    def backward(self, value: Array) -> Array:
        recruit = self.system.mesh.quality_weight @ value[0]
        return through(after_ageing(self.system, value), self.survival.swapaxes(-1, -2)) + self.fecundity @ recruit

    def elasticity(self) -> dict[str, Array]:
        """The elasticities of λ1 to the mean kernel's values, in the parts of `kernel_parts`."""
        source = self.structure[..., None] / self.growth_rate
        survival = source * self.survival * after_ageing(self.system, self.value)[:, :, None]
        fecundity = source * self.fecundity * (self.system.mesh.quality_weight @ self.value[0])
        return (
            {"kernel": survival + fecundity}
            if self.system.size_only
            else {"survival": survival, "fecundity": fecundity}
        )

    def flow(self, span: Span, rates: Rates, establishment: Array) -> Flow:
        """The fixed w and v, in place of each year's own."""
        structure, value = (
            np.broadcast_to(array, (len(establishment), *array.shape)) for array in (self.structure, self.value)
        )
        seed_value = establishment * np.tensordot(self.system.recruits(rates), self.value[0], 2)
        return Flow(span, establishment, structure, value, survivor_value(self.system, value, rates.growth), seed_value)


def small_variance(resident: Stationary, kernel: MeanKernel) -> dict[str, dict[str, float]]:
    """log λs ≈ log λ1 - Var<v, K_t w> / (2 λ1²) + Σ_j c_j (Rees & Ellner 2009, eq. 8), beside its simulation.

    With M_t = K_t - E[K] and Q = E[K] - λ1 w vᵀ, c_j = E<v, M_{t+j} Q^{j-1} (I - w vᵀ) M_t w> / λ1^{j+1}.
    One recursion over the years sums every lag. A resident's p_e is itself autocorrelated.
    """
    system, rate, w, v = resident.system, kernel.growth_rate, kernel.structure, kernel.value
    mean, variance, lagged = np.zeros((3, len(resident.batch_years)))
    memory = np.zeros_like(w)
    for span, rates, establishment in counted_years(resident):
        flow, (stay, seeds) = kernel.flow(span, rates, establishment), system.fates(resident.strategy, rates)
        backward = (stay * flow.stay_value + seeds * flow.seed_value[:, None, None, None]) / rate - v  # vᵀ M_t / λ1
        forward = survivors(system, stay * w, rates.growth)
        forward[:, 0] += (establishment * np.tensordot(seeds, w, 3))[:, None, None] * system.recruits(rates)
        shock = np.tensordot(backward, w, 3)
        forward = forward / rate - w * (1 + shock[:, None, None, None])  # (I - w vᵀ) M_t w / λ1
        mean[span.batch] += shock.sum()
        variance[span.batch] -= shock @ shock / 2
        for left, right in zip(backward, forward, strict=True):
            lagged[span.batch] += np.vdot(left, memory)
            memory = kernel.forward(memory) / rate - w * np.vdot(v, memory) + right
    mean, variance, lagged = (ratio_batches(sums, resident.batch_years) for sums in (mean, variance, lagged))
    terms = {"log_lambda_1": np.log(rate) + mean, "variance_term": variance, "autocorrelation_term": lagged}
    terms |= {"approximation": np.sum(list(terms.values()), axis=0), "simulated": resident.log_lambda_batches}
    terms["error"] = terms["approximation"] - terms["simulated"]
    return {name: estimate(batches) for name, batches in terms.items()}
