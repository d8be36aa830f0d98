"""Exact results for the constant environment of a model's mean parameters."""

from typing import Any

from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.stationary import Stationary
from stochipm.errors import InputError, ResultWarning, Undefined
from stochipm.flowering.look_ahead import switch_size
from stochipm.flowering.plants import named
from stochipm.model.model import FloweringModel
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


def solved(resident: Stationary) -> dict[str, Any]:
    year, mesh = ConstantYear(resident.kernels.first()), resident.system.mesh
    result: dict[str, Any] = {
        "lambda": year.growth_rate,
        "leslie_matrix": year.leslie if year.has_leslie_matrix else None,
    }
    try:
        result["R0"] = year.generation[0]
    except Undefined as error:
        result |= {"R0": None, "note": f"R0 has no meaning here. {error}"}
    result["totals"] = {name: total.item() for name, total in resident.kernels.totals.items()}
    result |= {mesh.named("size", name): block.size for name, block in mesh.blocks.items() if block.stage.size}
    result |= mesh.by_stage("stable_structure", year.structure)
    return result | mesh.by_stage("reproductive_value", year.value / year.growth_rate)


def of_flowering(resident: Stationary, model: FloweringModel) -> dict[str, Any]:
    result = {"establishment": resident.kernels.series(named(resident.system, "establishment"))[0]}
    try:
        return result | {"look_ahead": model.size.measured(switch_size(model))}
    except InputError as error:
        return result | {"look_ahead": None, "note": str(error)}


@script
def main(job: Job) -> None:
    resident = Stationary(load_system(job).average_year)
    model = resident.system.model
    if not resident.system.years.constant:
        note = " ".join(["The average year has no equilibrium to solve.", *map(str, resident.warnings)])
        job.warn(job.wildcards.model, [ResultWarning(note)])
        job.write({"lambda": None, "R0": None, "note": note})
        return
    job.write(solved(resident) | (of_flowering(resident, model) if isinstance(model, FloweringModel) else {}))
