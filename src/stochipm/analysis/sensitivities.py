"""Table 3 of Rees & Ellner (2009) for all that a model names."""

from stochipm.analysis.flowering_stage_files import FUNCTIONS, perturbed_parts
from stochipm.analysis.perturbation.kernel import Elasticities, elasticities, usual_parts
from stochipm.analysis.perturbation.parameters import Sensitivities, sensitivities, usual_functions
from stochipm.engine.stationary import Stationary
from stochipm.model.model import FloweringModel


def to_transitions(resident: Stationary) -> Elasticities:
    system = resident.system
    return elasticities(
        resident, perturbed_parts(system) if isinstance(system.model, FloweringModel) else usual_parts(system)
    )


def to_parameters_and_rates(resident: Stationary) -> Sensitivities:
    system = resident.system
    return sensitivities(resident, FUNCTIONS if isinstance(system.model, FloweringModel) else usual_functions(system))
