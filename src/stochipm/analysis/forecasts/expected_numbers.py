"""The mean of a forecast without simulation, for a population whose growth does not depend on its numbers.

The mean population of next year is the mean kernel times this year's. If year types follow a Markov chain, the mean is
kept apart by the type of the year, and passed on by the chain.
"""

from collections.abc import Mapping

import numpy as np

from stochipm.analysis.forecasts.scenario import given_order, in_order, with_values
from stochipm.analysis.perturbation.averages import Averages
from stochipm.analysis.perturbation.measures import Measure
from stochipm.engine.kernel import Kernel
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.model.possible_years import MOST_POINTS, possible_years
from stochipm.model.scenario import Through
from stochipm.montecarlo import Array, jackknife_error

POINTS_FOR_GIVEN_YEARS = 256  # as each year then needs its own mean kernel


def has_expected_numbers(resident: Stationary) -> bool:
    return not (resident.system.limited or resident.system.model.environment.autocorrelation)


def expected_numbers(resident: Stationary, start: Array, horizon: int, seed: int, through: Through | None) -> Measure:
    """Mean numbers [time, stage], from time 0. Their only error is the small one of integrating normal year effects."""
    system, environment = resident.system, resident.system.model.environment
    order = given_order(system.model, horizon, through)
    is_chain = order is None and not environment.independent
    chain = np.array(environment.transitions) if is_chain else np.ones((1, 1))
    chances = environment.frequencies() if is_chain else np.ones(1)
    is_given = through is not None or order is not None
    mean_kernels = _MeanKernels(resident, seed, POINTS_FOR_GIVEN_YEARS if is_given else MOST_POINTS)

    # [kernel from all the points and then without each block of them, type of this year, state]
    population = np.tile(np.outer(chances, start), (mean_kernels.versions, 1, 1))
    course = [population.sum(axis=1)]
    for year in range(horizon):
        values = {name: own[year] for name, own in through.items()} if isinstance(through, Mapping) else {}
        places = range(len(chain)) if is_chain else [None if order is None else int(order[year])]
        for row, place in enumerate(places):
            for version, kernel in enumerate(mean_kernels.given(place, values)):
                population[version, row] = kernel.forward(population[version, row][None])[0]
        population = chain.T @ population
        course.append(population.sum(axis=1))
    by_stage = np.add.reduceat(np.array(course), [block.first for block in system.mesh.blocks.values()], axis=2)
    whole, others = by_stage[:, 0], by_stage[:, 1:].swapaxes(0, 1)
    return Measure(whole, jackknife_error(others) if len(others) else np.zeros_like(whole))


class _MeanKernels:
    """Kernels averaged over whatever is left to chance in a year."""

    def __init__(self, resident: Stationary, seed: int, points: int) -> None:
        self._resident, self._possible = resident, possible_years(resident.system.model, seed, points)
        blocks = len(self._possible.years.edges) - 1
        self.versions = 1 + blocks if blocks > 1 else 1
        self._known: dict[int | None, list[Kernel]] = {}

    def given(self, place: int | None, values: Mapping[str, float]) -> list[Kernel]:
        """The mean kernels in years of one type or one row of the covariates, with some `values` set."""
        if not values and place in self._known:
            return self._known[place]
        system, years = self._resident.system, self._possible.years
        if place is not None and not years.constant:
            years = in_order(system.model, years, np.full(len(years), place))
        years = with_values(system.model, years, {name: [value] * len(years) for name, value in values.items()})
        kernels = YearlyKernels(system.during(years), self._resident.strategy)
        averages = Averages(kernels, self._possible.weights).over_all_years()
        found = [averages.kernel(means) for means in (averages.means, *averages.without_each_batch())]
        if not values and (self.versions == 1 or place is None):  # versions for many places would fill the memory
            self._known[place] = found
        return found
