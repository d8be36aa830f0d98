"""Bootstrap replicates: what each refitted model says."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from stochipm.analysis.ess import search_ess
from stochipm.analysis.resident import summarise
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.flowering.plants import has_flowering, plant_block, thresholds

log = logging.getLogger(__name__)


def ess_quantities(system: System, search: Mapping[str, Any]) -> tuple[str, dict[str, float]]:
    """The search's status and, if it found one, the ESS. `ess_<trait>_shift` is the ESS less the estimate."""
    system = system.evolving([*search["free"], *search["fixed"]])
    ess = search_ess(system, **search, verdicts=False)
    if not ess.finite or ess.status in ("branching", "repellor"):
        return ess.status, {}
    places = {trait: system.trait_index(trait) for trait in search["free"]}
    values = {f"ess_{trait}": ess.strategy[place] for trait, place in places.items()}
    values |= {f"ess_{trait}_shift": (ess.strategy - system.estimate)[place] for trait, place in places.items()}
    if not has_flowering(system):
        return ess.status, values
    values["ess_threshold"] = plant_block(system).as_measured(thresholds(system, ess.strategy)[0])
    values["ess_size_at_flowering"] = summarise(Stationary(system, ess.strategy)).batches["flowering_size"].mean()
    return ess.status, values


def attempt(replicate: Callable[[int], tuple[str, dict[str, float]]], index: int) -> dict[str, Any]:
    """Run one replicate. One that cannot be fitted is counted, with its reason, and does not stop the rest."""
    log.info("replicate %d", index)
    try:
        status, values = replicate(index)
    except InputError as error:
        return {"replicate": index, "status": f"failed: {str(error).split('. ')[0]}", "values": {}}
    return {"replicate": index, "status": status, "values": values}
