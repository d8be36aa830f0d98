"""What an individual can expect over its life: years lived, births, or any other yearly reward.

If years are independent, the mean kernel gives these exactly. Otherwise individuals start in a year taken at random,
and are followed through the run of years in its order.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.analysis.perturbation.averages import Averages, Means, expected_kernels
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.kernel import Kernel
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.formula import Formula
from stochipm.montecarlo import Array, Estimate, jackknifed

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


class Lives:
    """Expected sums over a life of YEARS, BIRTHS and any `others`. Without `errors`, estimates have none.

    The mean kernel is over all possible years, which the `seed` helps to integrate; with None, it is over those drawn.
    The results raise Undefined if some individuals never die.
    """

    def __init__(
        self, kernels: YearlyKernels, seed: int | None, others: Mapping[str, Reward] | None = None, errors: bool = True
    ) -> None:
        self._kernels, self._others, system = kernels, dict(others or {}), kernels.system
        self._mesh = system.mesh
        self._starts = [NEWBORN, *(self._mesh.blocks if len(self._mesh.blocks) > 1 else ())]
        self._rewards = [YEARS, BIRTHS, *self._others]
        self.years_are_independent = system.years.constant or system.model.environment.independent
        rates = {name: reward.rate for name, reward in self._others.items()}
        to_average, weights = (kernels, None) if seed is None else expected_kernels(kernels, seed)
        self.averages = Averages(to_average, weights, rates, errors).over_all_years()
        self.mean_year = ConstantYear(self.averages.kernel(self.averages.means))

    @cached_property
    def _mean_futures(self) -> Array:
        return self._futures(self.averages.means, self.mean_year)

    @cached_property
    def _mean_arrivals(self) -> Array:
        return self._arrivals(self.mean_year)

    @cached_property
    def _expected_futures(self) -> Array:
        """The rewards to come, as [(total, by age), reward, state], from a year taken at random."""
        if self.years_are_independent:
            return self._mean_futures
        return self._futures_by_batch.sum(axis=0) / np.ptp(self._kernels.system.years.edges)

    @property
    def lifetimes(self) -> Lifetimes:
        return self._per_individual(self._mean_arrivals, self._expected_futures)

    @property
    def years_left(self) -> Array:
        """The years to come, as [(total, by age), state]."""
        return self._expected_futures[:, 0]

    def estimates(self, measure: Callable[[Lifetimes], Mapping[str, float]]) -> dict[str, Estimate]:
        return jackknifed(measure(self.lifetimes), [measure(other) for other in self._without_each_batch()])

    def _without_each_batch(self) -> Iterator[Lifetimes]:
        if self.years_are_independent:
            for means in self.averages.without_each_batch():
                year = ConstantYear(self.averages.kernel(means))
                yield self._per_individual(self._arrivals(year), self._futures(means, year))
            return
        sums, years = self._futures_by_batch, np.diff(self._kernels.system.years.edges)
        for own, count in zip(sums, years, strict=True) if len(years) > 1 else ():
            yield self._per_individual(self._mean_arrivals, (sums.sum(axis=0) - own) / (years.sum() - count))

    def _yearly_rewards(self, kernel: Kernel, rates: Mapping[str, Array]) -> Array:
        """Return the rewards as [year, reward, state]."""
        everyone = np.ones((1, self._mesh.states))
        rewards = [everyone, kernel.births.backward(everyone)]
        for name, rate in rates.items():
            rewards.append(self._mesh.only.flat(rate * self._others[name].factor))
        return np.stack(np.broadcast_arrays(*rewards), axis=1)

    def _futures(self, means: Means, year: ConstantYear) -> Array:
        """Return the rewards to come in a constant year. Summing those again over a life weights them by age."""
        (rewards,) = self._yearly_rewards(year.kernel, {name: means["also", name] for name in self._others})
        totals = [year.future(reward) for reward in rewards]
        return np.array([totals, [year.future(total) for total in totals]])

    def _arrivals(self, year: ConstantYear) -> Array:
        """Return [start, state]: where a cohort is born, and where it enters each stage, at birth or from another."""
        mesh = self._mesh
        newborns = year.generation[1] if year.kernel.births.transitions else np.full(mesh.states, 1 / mesh.states)
        arrivals, cohort = np.zeros((len(self._starts), mesh.states)), year.lifetime(newborns)
        arrivals[0] = newborns
        for row, stage in enumerate(self._starts[1:], start=1):
            block = mesh.blocks[stage]
            from_others = Kernel(mesh, [one for one in year.kernel.survival.transitions if one.source is not block])
            arrivals[row, block.states] = (newborns + from_others.forward(cohort[None])[0])[block.states]
        return arrivals

    @cached_property
    def _futures_by_batch(self) -> Array:
        """The rewards to come, summed over each batch's years. Lives that outlast the run go on in the mean year."""
        kernels, future = self._kernels, self._mean_futures
        edges = kernels.system.years.edges
        sums = np.zeros((len(edges) - 1, *future.shape))
        for span in reversed([span for span in kernels.system.spans() if span.start >= edges[0]]):
            kernel, values = kernels.whole(span), kernels.values(span)
            rewards = self._yearly_rewards(kernel, {name: values.rate(one.rate) for name, one in self._others.items()})
            rewards, survival = np.broadcast_to(rewards, (len(span), *rewards.shape[1:])), kernel.survival
            for year in reversed(range(len(span))):
                carried = survival.take(slice(year, year + 1)).backward(future.reshape(-1, self._mesh.states))
                total, by_age = carried.reshape(future.shape)
                total = total + rewards[year]
                future = np.array([total, total + by_age])
                if span.batch is not None:
                    sums[span.batch] += future
        return sums

    def _per_individual(self, arrivals: Array, futures: Array) -> Lifetimes:
        with np.errstate(invalid="ignore"):  # nobody may come into a stage
            means = futures @ (arrivals / arrivals.sum(axis=1, keepdims=True)).T
        return {
            (start, reward): Lifetime(*map(float, means[:, row, column]))
            for column, start in enumerate(self._starts)
            for row, reward in enumerate(self._rewards)
        }
