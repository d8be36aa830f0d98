"""A resident's population, and the same model without its density dependence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochipm.engine.composition import Composition, composition, reproductive_value
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.flowering.plants import flowering_composition, has_flowering, is_flowering_plant, plant_block
from stochipm.model.variants import with_constant_establishment, with_totals_held
from stochipm.montecarlo import Estimate
from stochipm.results import Result

# What can be held fixed, to take away a population's density dependence. Only a flowering plant has the first.
ESTABLISHMENT, TOTALS = "establishment", "totals"


@dataclass(frozen=True)
class ResidentSummary(Result):
    strategy: dict[str, float]
    summary: dict[str, Estimate]
    warnings: list[ResultWarning] = field(default_factory=list)
    fate: str | None = None  # if the model has totals: 'is regulated', 'cannot persist' or 'grows without bound'


def summarise(resident: Stationary) -> Composition:
    """The means of the stationary population, with those of flowering if the model has it."""
    return flowering_composition(resident) if has_flowering(resident.system) else composition(resident)


def state_arrays(resident: Stationary, found: Composition) -> dict[str, Any]:
    """Each stage's numbers and reproductive values, with its axes."""
    mesh = resident.system.mesh
    values = mesh.by_stage("reproductive_value", reproductive_value(resident))
    if "flowering" in found.weighted:
        block, flowering = plant_block(resident.system), found.weighted["flowering"].sum(axis=0)
        values[mesh.named("flowering", block.name)] = block.of(flowering / resident.batch_years.sum())
    return mesh.by_stage("plants", found.population) | values | mesh.axes()


def frozen(resident: Stationary, seed: int, fixed: str) -> Stationary:
    """A regulated population with its ESTABLISHMENT or its TOTALS `fixed` at their means. Any other is unchanged."""
    if not resident.regulated:
        return resident
    values = {name: mean.value for name, mean in means_to_fix(resident, fixed).items()}
    return frozen_at(resident, seed, fixed, values)


def with_fixed_establishment(resident: Stationary, seed: int) -> Stationary:
    """A flowering plant without its microsite limitation. Any other population is left as it is."""
    return frozen(resident, seed, ESTABLISHMENT) if is_flowering_plant(resident.system.model) else resident


def means_to_fix(resident: Stationary, fixed: str) -> dict[str, Estimate]:
    """The mean of each total, or the mean establishment, which is all the recruits over all the seeds."""
    means = summarise(resident).summary()
    if fixed == ESTABLISHMENT:
        return {ESTABLISHMENT: means[ESTABLISHMENT]}
    return {name: means[f"total.{name}"] for name in resident.system.equations.totals}


def frozen_at(resident: Stationary, seed: int, fixed: str, values: Mapping[str, float]) -> Stationary:
    """As `frozen`, but with `values` in place of the means."""
    system, years = resident.system, resident.system.years
    if fixed == ESTABLISHMENT:  # the same seed gives the same years, which are constant if only the recruits varied
        model = with_constant_establishment(system.model, values[ESTABLISHMENT])
        return Stationary(System.drawn(model, system.resolution, len(years) - 2 * years.burn_in, years.burn_in, seed))
    only_cycles = not years.names and not any(np.ptp(series) for series in years.covariates.values())
    if only_cycles:
        years = years.take(np.zeros(1, int))
    return Stationary(System(with_totals_held(system.model, values), system.resolution, years))
