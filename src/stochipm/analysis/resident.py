"""A resident's population, and the same model without its density dependence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stochipm.analysis.flowering_summaries import flowering_composition, with_flowering_size
from stochipm.engine.composition import Composition, composition, reproductive_value
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.flowering.plants import has_flowering, plant_block
from stochipm.model.model import FloweringModel
from stochipm.model.variants import density_independent, with_totals_held
from stochipm.montecarlo import Estimate
from stochipm.results import Result


@dataclass(frozen=True)
class ResidentSummary(Result):
    strategy: dict[str, float]
    summary: dict[str, Estimate]
    warnings: list[ResultWarning] = field(default_factory=list)
    fate: str | None = None  # if the model has totals: 'is regulated', 'cannot persist' or 'grows without bound'


def summarise(resident: Stationary) -> Composition:
    if isinstance(resident.system.model, FloweringModel):
        return flowering_composition(resident)
    return with_flowering_size(resident) if has_flowering(resident.system) else composition(resident)


def state_arrays(resident: Stationary, found: Composition) -> dict[str, Any]:
    """Each stage's numbers and reproductive values, with its axes."""
    mesh = resident.system.mesh
    values = mesh.by_stage("reproductive_value", reproductive_value(resident))
    if "flowering" in found.weighted:
        block, flowering = plant_block(resident.system), found.weighted["flowering"].sum(axis=0)
        values[mesh.named("flowering", block.name)] = block.of(flowering / resident.batch_years.sum())
    return mesh.by_stage("plants", found.population) | values | mesh.axes()


def frozen(resident: Stationary, seed: int) -> Stationary:
    """A regulated population with its totals held at their means. In format 1, establishment is held at all
    recruits over all seeds instead. Any other population is returned as it is."""
    if not resident.regulated:
        return resident
    return frozen_at(resident, {name: mean.value for name, mean in means_to_freeze(resident).items()}, seed)


def means_to_freeze(resident: Stationary) -> dict[str, Estimate]:
    system, means = resident.system, summarise(resident).summary()
    if isinstance(system.model, FloweringModel):
        return {"establishment": means["establishment"]}
    return {name: means[f"total.{name}"] for name in system.equations.totals}


def frozen_at(resident: Stationary, values: Mapping[str, float], seed: int) -> Stationary:
    """With `values` in place of `means_to_freeze`."""
    system, years = resident.system, resident.system.years
    if isinstance(system.model, FloweringModel):
        model = density_independent(system.model, values["establishment"])
        return Stationary(System.drawn(model, system.resolution, len(years) - 2 * years.burn_in, years.burn_in, seed))
    held = with_totals_held(system.model, values)
    only_cycles = not years.names and not any(np.ptp(values) for values in years.covariates.values())
    return Stationary(System(held, system.resolution, years.take(np.zeros(1, int)) if only_cycles else years))


def for_forecasts(resident: Stationary, seed: int) -> Stationary:
    """Format 2 is forecast with its density dependence, and format 1 with establishment frozen."""
    return frozen(resident, seed) if isinstance(resident.system.model, FloweringModel) else resident
