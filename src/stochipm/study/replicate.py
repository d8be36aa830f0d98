"""What a bootstrap replicate's model says."""

from collections.abc import Mapping
from typing import Any

from stochipm.analysis.demography import demographies, variance_of_log_size
from stochipm.analysis.forecasts.forecast import risk_in_run
from stochipm.analysis.uncertainty import ess_quantities
from stochipm.census.census import Census
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.study.assemble import assemble
from stochipm.study.bootstrap import RISK, VARIANCE, Simulation
from stochipm.study.settings import StudySettings
from stochipm.study.summary import demography_estimates
from stochipm.study.typical import TYPICAL, typical_growth


def replicate_quantities(
    index: int,
    census: Census,
    study: StudySettings,
    simulation: Simulation,
    search: Mapping[str, Any] | None,
    forecast: Mapping[str, Any],
) -> tuple[str, dict[str, float]]:
    """Resample the census, refit it, and return the `quantities` of that model in years of its own."""
    sample, own = simulation.replicate(census, index)
    assembled = assemble("replicate", sample, study)
    typical = own.drawn(assembled.typical) if assembled.typical else None
    return quantities(own.drawn(assembled.model, cache=True), own.seed, search, **forecast, typical=typical)


def quantities(
    system: System,
    seed: int,
    search: Mapping[str, Any] | None,
    threshold: float,
    horizon: int,
    typical: System | None = None,
) -> tuple[str, dict[str, float]]:
    """The search's status, and each quantity. A search that fails does not cost the replicate its growth rate.

    `typical` is the model of a typical individual, if that is another.
    """
    resident = Stationary(system)
    estimates = demography_estimates(demographies(resident, seed, errors=False))
    values = {name: estimate.value for name, estimate in estimates.items()}
    values[VARIANCE] = variance_of_log_size(resident, seed).value
    if resident.regulated:
        values[RISK] = risk_in_run(resident, threshold, horizon)
    else:
        values[TYPICAL] = typical_growth(typical).value if typical else values["lambda_s"]
    if search is None:
        return "fitted", values
    try:
        status, of_ess = ess_quantities(system, search)
    except InputError:
        return "not_converged", values
    return status, values | of_ess
