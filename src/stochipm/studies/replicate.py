"""What a bootstrap replicate's model says."""

from collections.abc import Mapping
from typing import Any

from stochipm.analyses.demography import demography
from stochipm.analyses.resident import for_forecasts
from stochipm.analyses.uncertainty import ess_quantities
from stochipm.dynamics.stationary import Stationary
from stochipm.errors import InputError
from stochipm.kernels.system import System
from stochipm.studies.bootstrap import RISK, VARIANCE
from stochipm.theory.forecast import risk_in_run
from stochipm.theory.variance import lognormal_variance


def quantities(
    system: System, seed: int, search: Mapping[str, Any] | None, threshold: float, horizon: int
) -> tuple[str, dict[str, float]]:
    """The search's status, and each quantity. A search that fails does not cost the replicate its growth rate."""
    resident = Stationary(system)
    values = {name: estimate.value for name, estimate in demography(resident, seed, errors=False).summary.items()}
    values[VARIANCE] = lognormal_variance(for_forecasts(resident, seed)).value
    if resident.regulated:
        values[RISK] = risk_in_run(resident, threshold, horizon)
    if search is None:
        return "fitted", values
    try:
        status, of_ess = ess_quantities(system, search)
    except InputError:
        return "not_converged", values
    return status, values | of_ess
