"""Bootstrap replicates: what each refitted model says, and the intervals across them."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from stochipm.dynamics.stationary import Stationary, composition
from stochipm.errors import InputError
from stochipm.evolution.describe import thresholds
from stochipm.evolution.ess import find_ess
from stochipm.kernels.system import System

log = logging.getLogger(__name__)

FEWEST_REPLICATES = 10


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


def ess_estimates(ess: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """The same quantities, with Monte Carlo errors, from the output of the ESS stage."""
    if not ess["finite"]:
        return {}
    values = {}
    for trait in ess["search"]["free"]:
        for suffix, origin in (("", 0), ("_shift", ess["estimate"][trait])):
            values[f"ess_{trait}{suffix}"] = {
                "value": ess["strategy"][trait] - origin,
                "mc_se": ess["strategy_mc_se"][trait],
            }
    return values | {
        "ess_threshold": ess["summary"]["threshold"],
        "ess_size_at_flowering": ess["summary"]["flowering_size"],
    }


def attempt(replicate: Callable[[int], tuple[str, dict[str, float]]], index: int) -> dict[str, Any]:
    """A resampled census that cannot be fitted is counted, with its reason, and does not stop the rest."""
    log.info("replicate %d", index)
    try:
        status, values = replicate(index)
    except InputError as error:
        return {"replicate": index, "status": f"failed: {str(error).split('. ')[0]}", "values": {}}
    return {"replicate": index, "status": status, "values": values}


def intervals(replicates: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """95% percentile intervals, each over the replicates in which its quantity is defined."""
    replicates, found = list(replicates), {}
    for name in dict.fromkeys(name for replicate in replicates for name in replicate["values"]):
        values = [value for replicate in replicates if (value := replicate["values"].get(name)) is not None]
        if len(values) >= FEWEST_REPLICATES:
            lower, upper = np.quantile(values, [0.025, 0.975], method="median_unbiased")
            found[name] = {"lower": lower, "upper": upper, "replicates": len(values)}
    return {
        "replicates": len(replicates),
        "outcomes": Counter(replicate["status"] for replicate in replicates),
        "intervals": found,
    }
