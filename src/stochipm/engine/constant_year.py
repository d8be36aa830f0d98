"""Exact results for a year that repeats for ever: λ and its eigenvectors, and what a lifetime brings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.kernel import Kernel, TransitionKernel, matrix_product
from stochipm.engine.linear_algebra import Operator, dominant, summed_powers
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import Undefined
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class ConstantYear:
    """K = P + F for one year. Populations and values are [state]."""

    kernel: Kernel

    @cached_property
    def _survival(self) -> Kernel:
        return self.kernel.survival

    @cached_property
    def _births(self) -> Kernel:
        return self.kernel.births

    @cached_property
    def has_last_age(self) -> bool:
        """Whether there is one stage, whose last age dies, so that a life can be followed one age at a time."""
        blocks = list(self.kernel.mesh.blocks.values())
        stage = blocks[0].stage
        keep_quality = all(transition.quality is None for transition in self._survival.transitions)
        return len(blocks) == 1 and stage.max_age is not None and stage.last_age == "dies" and keep_quality

    @cached_property
    def rank_one_births(self) -> TransitionKernel | None:
        """The only transition with births, if there is just one and its offspring do not resemble their parents."""
        transitions = self._births.transitions
        return transitions[0] if len(transitions) == 1 and transitions[0].is_rank_one else None

    @property
    def has_leslie_matrix(self) -> bool:
        return self.has_last_age and self.rank_one_births is not None

    def _survival_at(self, age: int) -> list[tuple[Array, Array | None]]:
        def at(values: Array) -> Array:
            return values if values.shape[1] == 1 else values[:, age : age + 1]

        return [
            (at(transition.rate), None if transition.size is None else at(transition.size))
            for transition in self._survival.transitions
        ]

    def _sum_over_ages(self, start: Array, rate: float = 1.0) -> Array:
        """Return (I - P / rate)⁻¹ start, for a model that has a last age."""
        years = start.copy()
        by_age = self.kernel.mesh.only.of(years)
        for age in range(by_age.shape[1] - 1):
            for chance, cells in self._survival_at(age):
                leaving = by_age[:, age : age + 1] * chance / rate
                by_age[:, age + 1 : age + 2] += leaving if cells is None else matrix_product(leaving, cells)
        return years

    def _sum_back_over_ages(self, reward: Array, rate: float = 1.0) -> Array:
        """The adjoint of `_sum_over_ages`."""
        total = reward.copy()
        by_age = self.kernel.mesh.only.of(total)
        for age in reversed(range(by_age.shape[1] - 1)):
            later = by_age[:, age + 1 : age + 2]
            for chance, cells in self._survival_at(age):
                expected_value = later if cells is None else matrix_product(later, cells.swapaxes(3, 4))
                by_age[:, age : age + 1] += chance * expected_value / rate
        return total

    @cached_property
    def _lifetime(self) -> Operator:
        if self.has_last_age:
            return self._sum_over_ages
        return summed_powers(self._survival.forward, self.kernel.mesh.states)

    @cached_property
    def _future(self) -> Operator:
        if self.has_last_age:
            return self._sum_back_over_ages
        return summed_powers(self._survival.backward, self.kernel.mesh.states)

    def lifetime(self, start: Array) -> Array:
        """Return (I - P)⁻¹ start: the years that a cohort spends in each state."""
        return _if_mortal(self._lifetime(start[None])[0], start)

    def future(self, reward: Array) -> Array:
        """The adjoint of `lifetime`: the `reward` still to come to an individual in each state."""
        return _if_mortal(self._future(reward[None])[0], reward)

    @cached_property
    def fecundity(self) -> Array:
        """The newborns that an individual in each state leaves next year."""
        return self._births.backward(np.ones((1, self.kernel.mesh.states)))[0]

    def destination(self, transition: TransitionKernel) -> Array:
        """Return where a rank-one transition leads, among all the states."""
        places, arriving = np.zeros(self.kernel.mesh.states), transition.destination()[0]
        places[transition.target.first :][: len(arriving)] = arriving
        return places

    @cached_property
    def generation(self) -> tuple[float, Array]:
        """R0, the dominant eigenvalue of F (I - P)⁻¹; and its eigenvector, which is how newborns start."""
        if not self._births.transitions:
            raise Undefined("No transition has 'births'.")
        states = self.kernel.mesh.states
        if all(transition.is_rank_one for transition in self._births.transitions):
            return self._generation_of_rank_one(self._births.transitions)
        self.lifetime(self._births.forward(np.ones((1, states)))[0])  # to refuse a life without end
        return dominant(lambda newborns: self._births.forward(self._lifetime(newborns)), states)

    def _generation_of_rank_one(self, transitions: Sequence[TransitionKernel]) -> tuple[float, Array]:
        destinations = np.array([self.destination(transition) for transition in transitions])
        cohorts = np.array([self.lifetime(arriving) for arriving in destinations])
        births = np.column_stack(
            [(transition.rate * transition.source.of(cohorts)).sum(axis=(1, 2, 3)) for transition in transitions]
        )
        if len(transitions) == 1:
            return births.item(), destinations[0] / destinations[0].sum()
        net, shares = dominant(lambda row: row @ births, len(transitions))
        newborns = (shares if shares.any() else np.ones(len(transitions))) @ destinations
        return net, newborns / newborns.sum()

    @cached_property
    def leslie(self) -> Array:
        """The Leslie matrix with the same λ as the kernel (Childs et al. 2003, eq. A 3)."""
        assert self.rank_one_births
        arriving = self.destination(self.rank_one_births)
        cohort = self.kernel.mesh.only.of(self._sum_over_ages(arriving[None]))[0]
        alive, births = cohort.sum(axis=(1, 2)), (cohort * self.rank_one_births.rate[0]).sum(axis=(1, 2))
        return leslie_matrix(alive, alive, arriving.sum() * births)

    @cached_property
    def _dominant(self) -> tuple[float, Array]:
        return dominant(self.kernel.forward, self.kernel.mesh.states)

    @cached_property
    def growth_rate(self) -> float:
        """λ, the dominant eigenvalue."""
        if not self.has_leslie_matrix:
            return self._dominant[0]
        return float(np.abs(np.linalg.eigvals(self.leslie)).max()) if np.isfinite(self.leslie).all() else np.nan

    @cached_property
    def structure(self) -> Array:
        """The stable structure w, which sums to 1."""
        if not self.growth_rate > 0:
            raise Undefined("The population dies out, so it has no stable structure and no sensitivities.")
        if not (self.rank_one_births and self.has_last_age):
            return self._dominant[1]
        structure = self._sum_over_ages(self.destination(self.rank_one_births)[None], self.growth_rate)[0]
        return structure / structure.sum()

    @cached_property
    def value(self) -> Array:
        """Reproductive value v, with <v, w> = 1."""
        structure = self.structure
        if self.has_leslie_matrix:
            value = self._sum_back_over_ages(self.fecundity[None], self.growth_rate)[0]
        else:
            value = dominant(self.kernel.backward, self.kernel.mesh.states)[1]
        return value / np.vdot(value, structure)

    def vectors(self, kernels: YearlyKernels) -> StructureAndValue:
        """Return the two eigenvectors in the form that sensitivities use. This must be the year of `kernels`."""
        span, value = kernels.system.spans()[0], self.value[None] / self.growth_rate
        expected_values = self.kernel.expected_values(value)
        return StructureAndValue(kernels, span, self.structure[None], value, expected_values, kernels.values(span))


def _if_mortal(summed: Array, first: Array) -> Array:
    scale = np.abs(summed).max()
    if not (summed.min() >= -1e-9 * scale and scale <= 1e9 * np.abs(first).sum()):
        raise Undefined("Some individuals never die. Check survival, or set max_age.")
    return np.maximum(summed, 0)


def leslie_matrix(alive: Array, alive_next: Array, births: Array) -> Array:
    """Return the Leslie matrix from totals by age: individuals this year and next, and the newborns they leave."""
    per_head = np.divide(1, alive, out=np.zeros_like(alive), where=alive > 1e-300)
    matrix = np.diag(alive_next[1:] * per_head[:-1], k=-1)
    matrix[0] = births * per_head
    return matrix
