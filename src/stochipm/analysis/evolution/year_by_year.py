"""Fluctuating selection: each year type as a constant environment (Childs et al. 2004, section 3b)."""

from dataclasses import dataclass

import numpy as np

from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.engine.invasion import invasion_for
from stochipm.engine.mesh import Resolution
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.model.model import Model, as_regressions
from stochipm.model.variants import hold_year_type


@dataclass(frozen=True)
class YearTypeSelection:
    year_type: str
    status: str  # of the search for the flowering intercept
    ess_intercept: float | None
    ess_flowering_size: float | None
    sensitivity: float  # of λ to the intercept, at its estimate


def selection_by_year_type(model: Model, resolution: Resolution) -> list[YearTypeSelection]:
    plant, found = as_regressions(model), []
    if not plant.environment.year_types:
        raise InputError(f"{plant.name}: has no year types to hold constant. Choose a model with fixed effects.")
    for index, label in enumerate(plant.environment.year_types):
        system = System.drawn(hold_year_type(plant, index), resolution, 1, 0, 0)
        ess, invasion = describe_ess(system, search_ess(system, verdicts=False), checks=()), invasion_for(system)
        log_lambda, gradient = invasion.gradient(system.estimate, invasion.residents(system.estimate))
        intercept = ess.strategy["intercept"] if ess.finite else None
        flowering_size = ess.summary["flowering_size"].value if ess.summary else None
        sensitivity = np.exp(log_lambda) * gradient[system.trait_index("intercept")]
        found.append(YearTypeSelection(label, ess.status, intercept, flowering_size, sensitivity))
    return found
