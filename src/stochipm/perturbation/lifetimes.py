"""What an individual can expect over its life: years lived, births, or any other yearly reward.

If years are independent, the mean kernel gives these exactly. Otherwise individuals are followed through the run of
years in its order, from each year in proportion to how many are born in it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.dynamics.constant import Constant
from stochipm.expressions.formula import Formula
from stochipm.kernels.kernel import Kernel
from stochipm.kernels.yearly import Kernels
from stochipm.montecarlo import Array, Estimate, jackknifed
from stochipm.perturbation.averages import Averages, Means, expected_kernels

NEWBORN, YEARS, BIRTHS = "", "years", "births"


@dataclass(frozen=True)
class Reward:
    """A rate of a model's only stage, times a factor for each size."""

    rate: Formula
    factor: Array | float = 1.0


@dataclass(frozen=True)
class Lifetime:
    """A reward's expected sum over a life, and the same with each year weighted by its age, from 1."""

    total: float
    by_age: float

    @property
    def mean_age(self) -> float:
        return self.by_age / self.total if self.total > 0 else np.nan


Lifetimes = Mapping[tuple[str, str], Lifetime]  # by where the life starts (NEWBORN, or a stage), and by reward


@dataclass(frozen=True)
class _Sums:
    """Over the individuals who start a life."""

    numbers: Array  # [start]
    futures: Array  # [start, (total, by age), reward]


class Lives:
    """The rewards are YEARS, BIRTHS and any `others`. Without `errors`, estimates have none, and are quicker.

    The mean kernel is over all possible years, which the `seed` helps to integrate; with None, it is over those drawn.
    The results raise Undefined if some individuals never die.
    """

    def __init__(
        self, kernels: Kernels, seed: int | None, others: Mapping[str, Reward] | None = None, errors: bool = True
    ) -> None:
        self._kernels, self._others, system = kernels, dict(others or {}), kernels.system
        self._mesh = system.mesh
        self._starts = [NEWBORN, *(self._mesh.blocks if len(self._mesh.blocks) > 1 else ())]
        self._rewards = [YEARS, BIRTHS, *self._others]
        self.years_are_independent = system.years.constant or system.model.environment.independent
        rates = {name: reward.rate for name, reward in self._others.items()}
        to_average, weights = (kernels, None) if seed is None else expected_kernels(kernels, seed)
        self.averages = Averages(to_average, weights, rates, errors).over_all_years()
        self.mean_year = Constant(self.averages.kernel(self.averages.means))

    @cached_property
    def _mean_futures(self) -> Array:
        return self._futures(self.averages.means, self.mean_year)

    @cached_property
    def lifetimes(self) -> Lifetimes:
        if self.years_are_independent:
            return self._in_mean_year(self.mean_year, self._mean_futures)
        return self._per_individual(self._through_the_years[0])

    @property
    def years_left(self) -> Array:
        """[(total, by age), state]: of an individual in each state, in a year taken at random."""
        if self.years_are_independent:
            return self._mean_futures[:, 0]
        return self._through_the_years[1]

    def estimates(self, measure: Callable[[Lifetimes], Mapping[str, float]]) -> dict[str, Estimate]:
        return jackknifed(measure(self.lifetimes), [measure(other) for other in self._without_each_batch()])

    def _without_each_batch(self) -> Iterator[Lifetimes]:
        if self.years_are_independent:
            for means in self.averages.without_each_batch():
                year = Constant(self.averages.kernel(means))
                yield self._in_mean_year(year, self._futures(means, year))
            return
        batches = self._through_the_years[0]
        for left_out in batches if len(batches) > 1 else ():
            yield self._per_individual([batch for batch in batches if batch is not left_out])

    def _yearly_rewards(self, kernel: Kernel, rates: Mapping[str, Array]) -> Array:
        """[year, reward, state]"""
        everyone = np.ones((1, self._mesh.states))
        rewards = [everyone, kernel.births.backward(everyone)]
        for name, rate in rates.items():
            rewards.append(self._mesh.only.full(rate * self._others[name].factor).reshape(len(rate), -1))
        return np.stack(np.broadcast_arrays(*rewards), axis=1)

    def _futures(self, means: Means, year: Constant) -> Array:
        """[(total, by age), reward, state]. Summing what is still to come in every year weights it by age."""
        (rewards,) = self._yearly_rewards(year.kernel, {name: means["also", name] for name in self._others})
        totals = [year.future(reward) for reward in rewards]
        return np.array([totals, [year.future(total) for total in totals]])

    def _arrivals(self, kernel: Kernel, mean_year: Constant) -> Array:
        """[year, start, state]: those who are born, or who come into each stage, from a cohort of the mean year."""
        net_reproduction, typical = 0.0, np.full(self._mesh.states, 1 / self._mesh.states)
        if mean_year.kernel.births.moves:
            net_reproduction, typical = mean_year.generation
        cohort = mean_year.lifetime(typical)[None]
        newborns = kernel.births.forward(cohort) / net_reproduction if net_reproduction > 0 else typical[None]
        arrivals = [newborns]
        for stage in self._starts[1:]:
            block = self._mesh.blocks[stage]
            from_elsewhere = Kernel(self._mesh, [one for one in kernel.survival.moves if one.route.source is not block])
            is_inside = np.zeros(self._mesh.states)
            is_inside[block.states] = 1
            arrivals.append((newborns + from_elsewhere.forward(cohort)) * is_inside)
        return np.stack(np.broadcast_arrays(*arrivals), axis=1)

    def _in_mean_year(self, year: Constant, futures: Array) -> Lifetimes:
        (arrivals,) = self._arrivals(year.kernel, year)
        return self._per_individual([_Sums(arrivals.sum(axis=1), np.einsum("sx,mrx->smr", arrivals, futures))])

    @cached_property
    def _through_the_years(self) -> tuple[list[_Sums], Array]:
        """Each batch's sums, and `years_left`. Lives that outlast the run go on in the mean year."""
        kernels, years = self._kernels, self._kernels.system.years
        future = self._mean_futures
        numbers = np.zeros((len(years.edges) - 1, len(self._starts)))
        sums, years_left = np.zeros((*numbers.shape, *future.shape[:2])), np.zeros_like(future[:, 0])
        for span in reversed(kernels.system.spans()):
            if span.stop <= years.edges[0]:
                break
            kernel, values = kernels.whole(span), kernels.values(span)
            rewards = self._yearly_rewards(kernel, {name: values.rate(one.rate) for name, one in self._others.items()})
            arrivals, survival = self._arrivals(kernel, self.mean_year), kernel.survival
            for year in reversed(range(len(span))):
                if span.batch is not None:  # this year's arrivals have next year's future
                    arriving = arrivals[min(year, len(arrivals) - 1)]
                    numbers[span.batch] += arriving.sum(axis=1)
                    sums[span.batch] += np.einsum("sx,mrx->smr", arriving, future)
                    years_left += future[:, 0]
                carried = survival.take(slice(year, year + 1)).backward(future.reshape(-1, self._mesh.states))
                total, by_age = carried.reshape(future.shape)
                total += rewards[min(year, len(rewards) - 1)]
                future = np.array([total, total + by_age])
        return list(map(_Sums, numbers, sums)), years_left / np.ptp(years.edges)

    def _per_individual(self, sums: list[_Sums]) -> Lifetimes:
        numbers, futures = np.sum([one.numbers for one in sums], axis=0), np.sum([one.futures for one in sums], axis=0)
        with np.errstate(invalid="ignore"):  # nobody may come into a stage
            futures = futures / numbers[:, None, None]
        return {
            (start, reward): Lifetime(*map(float, futures[row, :, column]))
            for row, start in enumerate(self._starts)
            for column, reward in enumerate(self._rewards)
        }
