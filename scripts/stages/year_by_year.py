"""Fluctuating selection: each year type as a constant environment (Childs et al. 2004, section 3b)."""

import numpy as np

from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.engine.invasion import invasion_for
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.model.model import as_regressions
from stochipm.model.variants import hold_year_type
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    varying, years = load_system(job), []
    model = as_regressions(varying.model)
    if not model.environment.year_types:
        raise InputError(
            f"{job.wildcards.model}: has no year types to hold constant. Choose a model with fixed effects."
        )
    for index, label in enumerate(model.environment.year_types):
        system = System.drawn(hold_year_type(model, index), varying.resolution, 1, 0, 0)
        invasion, ess = invasion_for(system), describe_ess(system, search_ess(system, verdicts=False), checks=())
        log_lambda, gradient = invasion.gradient(system.estimate, invasion.residents(system.estimate))
        years.append(
            {
                "year_type": label,
                "status": ess.status,
                "ess_intercept": ess.strategy["intercept"] if ess.finite else None,
                "ess_flowering_size": ess.summary["flowering_size"].value if ess.summary else None,
                "sensitivity": np.exp(log_lambda) * gradient[system.trait_index("intercept")],
            }
        )
    job.write({"years": years})
