"""What a bootstrap replicate's model says."""

from collections.abc import Mapping
from typing import Any

from stochipm.analysis.demography import demographies, variance_of_log_size
from stochipm.analysis.forecasts.forecast import risk_in_run
from stochipm.analysis.uncertainty import ess_quantities
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.study.bootstrap import RISK, VARIANCE
from stochipm.study.summary import demography_estimates


def quantities(
    system: System, seed: int, search: Mapping[str, Any] | None, threshold: float, horizon: int
) -> tuple[str, dict[str, float]]:
    """The search's status, and each quantity. A search that fails does not cost the replicate its growth rate."""
    resident = Stationary(system)
    estimates = demography_estimates(demographies(resident, seed, errors=False))
    values = {name: estimate.value for name, estimate in estimates.items()}
    values[VARIANCE] = variance_of_log_size(resident, seed).value
    if resident.regulated:
        values[RISK] = risk_in_run(resident, threshold, horizon)
    if search is None:
        return "fitted", values
    try:
        status, of_ess = ess_quantities(system, search)
    except InputError:
        return "not_converged", values
    return status, values | of_ess
