"""The numbers that sum up a model's demography."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stochipm.analysis.flowering_summaries import first_flowering
from stochipm.analysis.life_history import life_history
from stochipm.analysis.lifetimes import Lives
from stochipm.analysis.resident import frozen_at, means_to_freeze
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.stationary import Stationary
from stochipm.errors import ResultWarning
from stochipm.model.model import FloweringModel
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


def demography(resident: Stationary, seed: int, errors: bool = True) -> Demography:
    """λ of the mean kernel and λs, each also as a log; and an individual's expected life.

    Their `errors` take most of the time.
    """
    if resident.regulated:
        return _when_frozen(resident, seed, errors)
    found, system = _without_regulation(resident, seed, errors), resident.system
    if system.years.constant or system.model.environment.independent or "R0" not in found.summary:
        return found
    disagree = (found.summary["R0"].value - 1) * found.summary["log_lambda"].value < -1e-9
    return replace(found, notes=[*found.notes, ORDER_MATTERS]) if disagree else found


def _when_frozen(resident: Stationary, seed: int, errors: bool) -> Demography:
    means = means_to_freeze(resident)
    values = {name: mean.value for name, mean in means.items()}
    # Its mean kernel is of the same years as these means, so that their luck cancels.
    found = _without_regulation(frozen_at(resident, values, seed), None, errors)
    # What is frozen has an error of its own, which passes into everything.
    shifts = dict.fromkeys(found.summary, 0.0)
    for name, mean in means.items():
        if errors and mean.mc_se > 1e-9 * abs(mean.value):
            one_error_higher = frozen_at(resident, values | {name: mean.value + mean.mc_se}, seed)
            moved = _without_regulation(one_error_higher, None, errors=False)
            for quantity in shifts.keys() & moved.summary.keys():
                shifts[quantity] += abs(moved.summary[quantity].value - found.summary[quantity].value)
    summary = {name: replace(own, mc_se=math.hypot(own.mc_se, shifts[name])) for name, own in found.summary.items()}
    return replace(found, limited_by_microsites=True, summary=summary)


def _without_regulation(free: Stationary, seed: int | None, errors: bool) -> Demography:
    lives = Lives(free.kernels, seed, errors=errors)
    averages, summary = lives.averages, dict[str, Estimate]()
    of_mean = averages.estimates(lambda means: {"log": np.log(ConstantYear(averages.kernel(means)).growth_rate)})["log"]
    for name, log in (("lambda", of_mean), ("lambda_s", free.growth)):
        summary |= {name: antilog(log), f"log_{name}": log}
    life = life_history(lives)
    summary |= life.summary
    if isinstance(free.system.model, FloweringModel) and life.summary:
        summary |= first_flowering(free, seed, errors)
    mean, variance = _by_stage(free, life.life_expectancy), _by_stage(free, life.lifespan_variance)
    return Demography(False, summary, life.warnings, mean, variance)


def _by_stage(resident: Stationary, values: Array | None) -> dict[str, Array]:
    if values is None:
        return {}
    return {name: block.of(values) for name, block in resident.system.mesh.blocks.items()}
