"""The difference between two models' growth rates, split among the vital rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import Undefined
from stochipm.model.model import LifeCycleModel
from stochipm.model.outline import is_name_of
from stochipm.model.variants import as_life_cycle
from stochipm.model.years import Years
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class _YearlyValues:
    """A model's parameters and covariates in each of its years."""

    cycle: LifeCycleModel
    values: dict[str, Array]


def _yearly_values(system: System) -> _YearlyValues:
    model, years = as_life_cycle(system.model), system.years
    values = {name: mean + years.effect(name) for name, mean in model.coefficients().items()}
    return _YearlyValues(model, values | dict(years.covariates))


def _rate_of(name: str, rates: list[str]) -> str:
    """The vital rate that a parameter or a named expression belongs to."""
    return next((rate for rate in (*rates, "establishment") if is_name_of(name, rate)), "covariates")


def contributions(reference: System, other: System, rates: list[str]) -> dict[str, float]:
    """What each rate adds to the other's λs, less the reference's. They sum to that difference.

    The rates are swapped one at a time, each with its variation between years, and a rate's share is its mean effect
    over the rotations of their order and the reverses of those. That shares out each pair's interaction equally.
    """
    first, second = _yearly_values(reference), _yearly_values(other)
    if set(first.values) != set(second.values):
        raise Undefined("their formulas have different terms, as when one lacks a level of a factor")
    if reference.limited:
        raise Undefined("the totals hold each population steady")
    longest = max(reference.years, other.years, key=len)
    differing = [name for name in first.values if np.any(first.values[name] != second.values[name])]
    # A rate that is averaged over plots has their effects in its expression.
    differing += [name for name, text in first.cycle.rates.items() if text != second.cycle.rates.get(name)]
    order, means = list(dict.fromkeys(_rate_of(name, rates) for name in differing)), first.cycle.coefficients()

    @cache
    def growth_rate(swapped: frozenset[str]) -> float:
        values, expressions = dict[str, Array](), dict[str, str]()
        for model, is_second in ((first, False), (second, True)):
            own = {
                name for name in (*model.values, *model.cycle.rates) if (_rate_of(name, rates) in swapped) == is_second
            }
            values |= {name: value * np.ones(len(longest)) for name, value in model.values.items() if name in own}
            expressions |= {name: text for name, text in model.cycle.rates.items() if name in own}
        return _growth_rate(first.cycle.replaced(rates=expressions), reference, longest, means, values)

    orders = [order[start:] + order[:start] for start in range(len(order))]
    orders += [own[::-1] for own in orders]
    shares = dict.fromkeys(order, 0.0)
    for own in orders:
        for place, rate in enumerate(own):
            before, after = frozenset(own[:place]), frozenset(own[: place + 1])
            shares[rate] += (growth_rate(after) - growth_rate(before)) / len(orders)
    return shares


def _growth_rate(
    cycle: LifeCycleModel, like: System, run: Years, means: Mapping[str, float], values: Mapping[str, Array]
) -> float:
    effects = np.column_stack([values[name] - mean for name, mean in means.items()])
    covariates = {name: own for name, own in values.items() if name not in means}
    years = Years(tuple(means), effects, np.arange(len(run)), covariates, run.burn_in, run.batches, run.period)
    return float(np.exp(Stationary(System(cycle, like.resolution, years)).log_lambda))
