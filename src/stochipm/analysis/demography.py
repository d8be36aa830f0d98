"""The numbers that sum up a model's demography."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stochipm.analysis.forecasts.variance import lognormal_variance
from stochipm.analysis.life_history import life_history
from stochipm.analysis.lifetimes import NEWBORN, Lifetimes, Lives, Reward
from stochipm.analysis.resident import ESTABLISHMENT, TOTALS, frozen_at, means_to_fix, with_fixed_establishment
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.errors import ResultWarning
from stochipm.flowering.plants import is_flowering_plant, named
from stochipm.model.variants import until_first_flowering
from stochipm.montecarlo import Array, Estimate, antilog
from stochipm.results import Result

ORDER_MATTERS = ResultWarning(
    "R0 and λ are on opposite sides of 1, because the years are not independent. R0 follows newborns through the years "
    "in their order, but λ is that of the mean kernel, which has no order.",
    "Judge growth by λs.",
    ("R0", "lambda"),
)


@dataclass(frozen=True)
class Demography(Result):
    limited_by_microsites: bool  # or regulated in any other way; `summary` then has that frozen
    summary: dict[str, Estimate]
    notes: list[ResultWarning] = field(default_factory=list)
    life_expectancy: dict[str, Array] = field(default_factory=dict)  # by stage, from each state
    lifespan_variance: dict[str, Array] = field(default_factory=dict)
    fixed: str = ""  # if it is regulated, what was held fixed: ESTABLISHMENT or TOTALS


def demography(resident: Stationary, seed: int, errors: bool = True) -> Demography:
    """λ of the mean kernel and λs, each also as a log; and an individual's expected life.

    A regulated flowering plant has its establishment fixed, and any other regulated population its totals. The
    Monte Carlo `errors` take most of the time.
    """
    system = resident.system
    if resident.regulated:
        return _when_frozen(resident, seed, ESTABLISHMENT if is_flowering_plant(system.model) else TOTALS, errors)
    found = _without_regulation(resident, seed, errors)
    if system.years.constant or system.model.environment.independent or "R0" not in found.summary:
        return found
    disagree = (found.summary["R0"].value - 1) * found.summary["log_lambda"].value < -1e-9
    return replace(found, notes=[*found.notes, ORDER_MATTERS]) if disagree else found


def demographies(resident: Stationary, seed: int, errors: bool = True) -> list[Demography]:
    """The `demography` and, if that fixes establishment, also the one that fixes the totals."""
    usual = demography(resident, seed, errors)
    return [usual, _when_frozen(resident, seed, TOTALS, errors)] if usual.fixed == ESTABLISHMENT else [usual]


def variance_of_log_size(resident: Stationary, seed: int) -> Estimate:
    """σ². A regulated flowering plant has its establishment fixed; in any other regulated population σ² is 0."""
    return lognormal_variance(with_fixed_establishment(resident, seed))


def _when_frozen(resident: Stationary, seed: int, fixed: str, errors: bool) -> Demography:
    means = means_to_fix(resident, fixed)
    values = {name: mean.value for name, mean in means.items()}
    # Its mean kernel is of the same years as these means, so that their luck cancels.
    found = _without_regulation(frozen_at(resident, seed, fixed, values), None, errors)
    # What is fixed has an error of its own, which passes into everything.
    shifts = dict.fromkeys(found.summary, 0.0)
    for name, mean in means.items():
        if errors and mean.mc_se > 1e-9 * abs(mean.value):
            one_error_higher = frozen_at(resident, seed, fixed, values | {name: mean.value + mean.mc_se})
            moved = _without_regulation(one_error_higher, None, errors=False)
            for quantity in shifts.keys() & moved.summary.keys():
                shifts[quantity] += abs(moved.summary[quantity].value - found.summary[quantity].value)
    summary = {name: replace(own, mc_se=math.hypot(own.mc_se, shifts[name])) for name, own in found.summary.items()}
    return replace(found, limited_by_microsites=True, summary=summary, fixed=fixed)


def _without_regulation(free: Stationary, seed: int | None, errors: bool) -> Demography:
    lives = Lives(free.kernels, seed, errors=errors)
    averages, summary = lives.averages, dict[str, Estimate]()
    of_mean = averages.estimates(lambda means: {"log": np.log(ConstantYear(averages.kernel(means)).growth_rate)})["log"]
    for name, log in (("lambda", of_mean), ("lambda_s", free.growth)):
        summary |= {name: antilog(log), f"log_{name}": log}
    life = life_history(lives)
    summary |= life.summary
    if life.summary and is_flowering_plant(free.system.model):
        summary |= _first_flowering(free, seed, errors)
    mean, variance = _by_stage(free, life.life_expectancy), _by_stage(free, life.lifespan_variance)
    return Demography(False, summary, life.warnings, mean, variance)


def _first_flowering(resident: Stationary, seed: int | None, errors: bool) -> dict[str, Estimate]:
    """A recruit's chance of ever flowering, and its age and size when it first does."""
    system, kernels = resident.system, resident.kernels
    monocarp = until_first_flowering(system.model)
    if monocarp != system.model:
        until_then = System(monocarp, system.resolution, system.years, wanted=system.traits)
        kernels = YearlyKernels(until_then, resident.strategy, kernels.totals)
    flowers = named(system, "seen_flowering")
    rewards = {"flowers": Reward(flowers), "size": Reward(flowers, system.mesh.only.measured())}

    def measures(lifetimes: Lifetimes) -> dict[str, float]:
        flowering, size = lifetimes[NEWBORN, "flowers"], lifetimes[NEWBORN, "size"]
        return {
            "probability_of_flowering": flowering.total,
            "age_at_flowering": flowering.mean_age,
            "size_at_flowering": size.total / flowering.total if flowering.total > 0 else np.nan,
        }

    return Lives(kernels, seed, rewards, errors).estimates(measures)


def _by_stage(resident: Stationary, values: Array | None) -> dict[str, Array]:
    if values is None:
        return {}
    return {name: block.of(values) for name, block in resident.system.mesh.blocks.items()}
