"""Bootstrap replicates: what each refitted model says."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from stochipm.dynamics.stationary import Stationary, composition
from stochipm.errors import InputError
from stochipm.evolution.describe import thresholds
from stochipm.evolution.ess import find_ess
from stochipm.kernels.system import System

log = logging.getLogger(__name__)


def ess_quantities(system: System, search: Mapping[str, Any]) -> tuple[str, dict[str, float]]:
    """The search's status and, if it found one, the ESS. `ess_<trait>_shift` is the ESS less the estimate."""
    ess = find_ess(system, **search)
    if not ess.finite:
        return ess.status, {}
    traits, own = system.named(ess.strategy), system.named(system.estimate)
    values = {f"ess_{trait}": traits[trait] for trait in search["free"]}
    values |= {f"ess_{trait}_shift": traits[trait] - own[trait] for trait in search["free"]}
    values["ess_threshold"] = system.model.size.measured(thresholds(system, ess.strategy)[0])
    values["ess_size_at_flowering"] = composition(Stationary(system, ess.strategy)).batches["flowering_size"].mean()
    return ess.status, values


def attempt(replicate: Callable[[int], tuple[str, dict[str, float]]], index: int) -> dict[str, Any]:
    """A resampled census that cannot be fitted is counted, with its reason, and does not stop the rest."""
    log.info("replicate %d", index)
    try:
        status, values = replicate(index)
    except InputError as error:
        return {"replicate": index, "status": f"failed: {str(error).split('. ')[0]}", "values": {}}
    return {"replicate": index, "status": status, "values": values}
