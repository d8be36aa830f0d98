"""The result of an ESS search as named rows, for a study's summary and for the papers' tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stochipm.analysis.ess import EssReport
from stochipm.files import StageContent
from stochipm.model.traits import FLOWERING
from stochipm.montecarlo import Estimate


def ess_estimates(ess: EssReport, free: Sequence[str], estimate: Mapping[str, float]) -> dict[str, Estimate]:
    """A finite ESS: each `free` trait, its shift from the model's own `estimate`, and the sizes at flowering."""
    traits, estimates = ess.traits(), {}
    for name in free:
        own = next(spelt for spelt in (name, name.removeprefix(FLOWERING), FLOWERING + name) if spelt in traits)
        estimates[f"ess_{name}"] = traits[own]
        estimates[f"ess_{name}_shift"] = replace(traits[own], value=traits[own].value - estimate[own])
    if "threshold" in ess.summary:
        estimates["ess_threshold"] = ess.summary["threshold"]
        estimates["ess_size_at_flowering"] = ess.summary["flowering_size"]
    return estimates


def search_estimates(stage: StageContent, ending: str = "") -> dict[str, Estimate]:
    """From the stage file of a search: whether it found a finite ESS and, if so, that ESS."""
    is_found = stage["finite"] and stage["status"] not in ("branching", "repellor")
    estimates = {"finite_ess": Estimate(int(is_found), math.nan)}
    if is_found:
        estimates |= ess_estimates(EssReport.from_dict(stage), stage["search"]["free"], stage["estimate"])
    return {name + ending: own for name, own in estimates.items()}
