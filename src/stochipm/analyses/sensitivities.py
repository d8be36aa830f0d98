"""Table 3 of Rees & Ellner (2009) for all that a model names."""

from stochipm.dynamics.stationary import Stationary
from stochipm.flowering.outputs import FUNCTIONS, perturbed_parts
from stochipm.model.spec import FloweringModel
from stochipm.perturbation.kernel import Elasticities, elasticities, usual_parts
from stochipm.perturbation.parameters import Sensitivities, sensitivities, usual_functions


def to_transitions(resident: Stationary) -> Elasticities:
    system = resident.system
    return elasticities(
        resident, perturbed_parts(system) if isinstance(system.model, FloweringModel) else usual_parts(system)
    )


def to_parameters_and_rates(resident: Stationary) -> Sensitivities:
    system = resident.system
    return sensitivities(resident, FUNCTIONS if isinstance(system.model, FloweringModel) else usual_functions(system))
