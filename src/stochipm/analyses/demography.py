"""The numbers that sum up a model's demography."""

from dataclasses import dataclass, field

import numpy as np

from stochipm.analyses.resident import frozen
from stochipm.dynamics.stationary import Stationary
from stochipm.errors import Undefined
from stochipm.flowering.summaries import first_flowering
from stochipm.model.spec import FloweringModel
from stochipm.montecarlo import Array, Estimate, antilog
from stochipm.perturbation.averages import Averages
from stochipm.perturbation.life_history import life_history
from stochipm.perturbation.mean_kernel import log_lambda_1, mean_kernel
from stochipm.results import Result

DEPENDENT_YEARS = (
    "R0, generation time and lifespan are those of the mean rates. They are approximate here, as the years are not "
    "independent."
)


@dataclass(frozen=True)
class Demography(Result):
    limited_by_microsites: bool  # or regulated in any other way; `summary` then has that frozen
    summary: dict[str, Estimate]
    notes: list[str] = field(default_factory=list)
    life_expectancy: dict[str, Array] = field(default_factory=dict)  # by stage, from each state
    lifespan_variance: dict[str, Array] = field(default_factory=dict)


def demography(resident: Stationary, seed: int, errors: bool = True) -> Demography:
    """λ of the mean kernel and λs, each also as a log; and an individual's expected life.

    Their `errors` take most of the time.
    """
    free = frozen(resident, seed)
    averages, summary = Averages(free, errors=errors).over_all_years(), dict[str, Estimate]()
    mean_year = mean_kernel(free, averages)
    of_mean = log_lambda_1(free, mean_year) if errors else Estimate(np.log(mean_year.growth_rate))
    for name, log in (("lambda", of_mean), ("lambda_s", free.growth)):
        summary |= {name: antilog(log), f"log_{name}": log}
    life = life_history(averages)
    summary |= life.summary
    if isinstance(free.system.model, FloweringModel):
        if not life.summary:
            raise Undefined(f"{free.system.model.name}: some plants never die. Check survival, or set max_age.")
        summary |= first_flowering(free, errors)
    notes = life.notes if free.system.model.environment.independent else [*life.notes, DEPENDENT_YEARS]
    mean, variance = _by_stage(free, life.life_expectancy), _by_stage(free, life.lifespan_variance)
    return Demography(resident.regulated, summary, notes, mean, variance)


def _by_stage(resident: Stationary, values: Array | None) -> dict[str, Array]:
    if values is None:
        return {}
    return {name: block.of(values) for name, block in resident.system.mesh.blocks.items()}
