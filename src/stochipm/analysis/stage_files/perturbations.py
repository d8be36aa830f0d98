"""What the stage files of a perturbation analysis hold: Table 3 of Rees & Ellner (2009) for all that a model names."""

from stochipm.analysis.perturbation.kernel import KERNEL, Elasticities, KernelPart, elasticities, usual_parts
from stochipm.analysis.perturbation.parameters import RateFunction, Sensitivities, sensitivities, usual_functions
from stochipm.engine.derivatives import without_derivatives
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.model.flowering_plant import STAGE


def to_transitions(resident: Stationary) -> Elasticities:
    """Format 1 has the cells of P and F, or of their sum where size is the only state, and of the growth function."""
    system = resident.system
    if system.model.format != 1:
        return elasticities(resident, usual_parts(system))
    living, births = system.transitions
    if system.mesh.size_only:
        parts = {KERNEL: KernelPart(system.transitions)}
    else:
        parts = {"survival": KernelPart([living]), "fecundity": KernelPart([births])}
    return elasticities(resident, parts | {"growth": KernelPart([living], destination_only=True)})


def to_parameters_and_rates(resident: Stationary) -> Sensitivities:
    """Format 1 perturbs three of its rates as functions, and format 2 all that it names."""
    if resident.system.model.format != 1:
        return sensitivities(resident, usual_functions(resident.system))
    return sensitivities(resident, {rate: RateFunction(rate, STAGE) for rate in ("survival", "flowering", "seeds")})


def directly_perturbed(system: System) -> list[str]:
    """The parameters whose sensitivities are checked against a direct perturbation."""
    if system.model.format == 1:
        return ["growth.intercept", "growth.variance"]
    return [name for name in system.coefficients if name not in without_derivatives(system.equations)]
