"""The arrays of a format 1 model's stage files, under the names that were released."""

from stochipm.analysis.perturbation.kernel import KERNEL, KernelPart
from stochipm.analysis.perturbation.parameters import RateFunction
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.flowering.plants import mean_logit, named
from stochipm.model.flowering_plant import STAGE
from stochipm.montecarlo import Array

FUNCTIONS = {rate: RateFunction(rate, STAGE) for rate in ("survival", "flowering", "seeds")}


def perturbed_parts(system: System) -> dict[str, KernelPart]:
    """P and F, or their sum where size is the only state; and the growth function."""
    living, births = system.transitions
    whole = (
        {KERNEL: KernelPart(system.transitions)}
        if system.mesh.size_only
        else {"survival": KernelPart([living]), "fecundity": KernelPart([births])}
    )
    return whole | {"growth": KernelPart([living], destination_only=True)}


def resident_arrays(resident: Stationary, flowering: Array) -> dict[str, Array]:
    system, block = resident.system, resident.system.mesh.only
    return {
        "flowering": block.of(flowering),
        "logit_flowering": mean_logit(system, resident.strategy),
        "establishment": resident.kernels.series(named(system, "establishment")),
    }
