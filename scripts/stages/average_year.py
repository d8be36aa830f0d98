"""Exact results for the constant environment of a model's mean coefficients."""

from typing import Any

from stochipm.dynamics.constant import Renewal, equilibrium_establishment
from stochipm.errors import InputError
from stochipm.evolution.look_ahead import switch_size
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job).average_year()
    kernel, establishment = (Renewal.of(system, system.estimate), equilibrium_establishment(system, system.estimate))
    flow = kernel.flow(establishment)
    result: dict[str, Any] = {
        "establishment": establishment,
        "R0": establishment * kernel.lifetime_seeds(),
        "lambda": kernel.growth_rate(establishment),
        "leslie_matrix": kernel.leslie(establishment) if system.aged else None,
        "size": system.mesh.size,
        "stable_structure": flow.structure[0],
        "reproductive_value": flow.value[0],
    }
    try:
        result["look_ahead"] = system.model.size.measured(switch_size(system.model))
    except InputError as error:
        result |= {"look_ahead": None, "note": str(error)}
    job.write(result)
