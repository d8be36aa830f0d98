"""What the stage files hold of a resident, in its run of years and in the average year."""

from typing import Any

from stochipm.analysis.resident import state_arrays
from stochipm.engine.composition import Composition
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.stationary import Stationary
from stochipm.errors import InputError, Undefined
from stochipm.flowering.look_ahead import switch_size
from stochipm.flowering.plants import is_flowering_plant, mean_logit, named
from stochipm.model.model import FloweringModel


def resident_arrays(resident: Stationary, found: Composition) -> dict[str, Any]:
    """Each state's numbers and reproductive value, and each year's totals and size."""
    system, arrays = resident.system, state_arrays(resident, found)
    arrays |= {f"total.{name}": total for name, total in resident.kernels.totals.items()}
    if is_flowering_plant(system.model):
        arrays["logit_flowering"] = mean_logit(system, resident.strategy)
        arrays["establishment"] = resident.kernels.series(named(system, "establishment"))
    return arrays | {"log_size": resident.log_size, "burn_in": system.years.burn_in}


def average_year_content(resident: Stationary) -> dict[str, Any]:
    """The exact results for a resident of a constant environment. Format 1 adds the look-ahead approximation."""
    year, mesh, model = ConstantYear(resident.kernels.first()), resident.system.mesh, resident.system.model
    content: dict[str, Any] = {
        "lambda": year.growth_rate,
        "leslie_matrix": year.leslie if year.has_leslie_matrix else None,
    }
    try:
        content["R0"] = year.generation[0]
    except Undefined as error:
        content |= {"R0": None, "note": f"R0 has no meaning here. {error}"}
    content["totals"] = {name: total.item() for name, total in resident.kernels.totals.items()}
    content |= {mesh.named("size", name): block.size for name, block in mesh.blocks.items() if block.stage.size}
    content |= mesh.by_stage("stable_structure", year.structure)
    content |= mesh.by_stage("reproductive_value", year.value / year.growth_rate)
    if is_flowering_plant(model):
        content["establishment"] = resident.kernels.series(named(resident.system, "establishment"))[0]
    if isinstance(model, FloweringModel):
        try:
            content["look_ahead"] = model.size.measured(switch_size(model))
        except InputError as error:
            content |= {"look_ahead": None, "note": str(error)}
    return content
