"""The arrays of a format 1 model's stage files, under the names that were released."""

from stochipm.analysis.perturbation.kernel import KERNEL, Part
from stochipm.analysis.perturbation.parameters import Function
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.flowering.plants import mean_logit, named
from stochipm.model.flowering_plant import STAGE
from stochipm.montecarlo import Array

FUNCTIONS = {rate: Function(rate, STAGE) for rate in ("survival", "flowering", "seeds")}


def perturbed_parts(system: System) -> dict[str, Part]:
    """P and F, or their sum where size is the only state; and the growth function."""
    living, births = system.routes
    whole = (
        {KERNEL: Part(system.routes)}
        if system.mesh.size_only
        else {"survival": Part([living]), "fecundity": Part([births])}
    )
    return whole | {"growth": Part([living], destination_only=True)}


def resident_arrays(resident: Stationary, flowering: Array) -> dict[str, Array]:
    system, block = resident.system, resident.system.mesh.only
    return {
        "flowering": block.of(flowering),
        "logit_flowering": mean_logit(system, resident.strategy),
        "establishment": resident.kernels.series(named(system, "establishment")),
    }
