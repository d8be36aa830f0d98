"""What a format 1 model's population and life history add to those of any life cycle."""

from dataclasses import replace

import numpy as np

from stochipm.analysis.lifetimes import NEWBORN, Lifetimes, Lives, Reward
from stochipm.engine.composition import Composition, composition, mean_states, share
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.flowering.plants import flowering_model, named, plant_block
from stochipm.model.flowering_plant import STAGE
from stochipm.montecarlo import Estimate

ORDER = (
    "log_lambda_s size flowering_size flowering_share establishment survivors_evicted recruits_evicted plants age "
    "flowering_age quality"
)


def flowering_composition(resident: Stationary) -> Composition:
    """Mean age counts from 0 and age at flowering from 1, as in Childs et al. (2003, Table 1)."""
    system = resident.system
    rates = {"flowering": "seen_flowering", "seeds": "seed_output"}
    found = composition(resident, {name: [(STAGE, named(system, rate))] for name, rate in rates.items()})
    sums = found.weighted
    flowering = mean_states(system.mesh.only, sums["flowering"])
    batches = found.batches | {
        "flowering_size": flowering["size"],
        "flowering_share": share(sums["flowering"], sums["all"]),
        "establishment": share(sums["recruits"], sums["seeds"]),
    }
    if "age" in flowering:
        batches["flowering_age"] = flowering["age"] + 1
    return replace(found, batches={name: batches[name] for name in ORDER.split() if name in batches})


def with_flowering_size(resident: Stationary) -> Composition:
    """For a life cycle whose flowering was fitted."""
    block = plant_block(resident.system)
    found = composition(resident, {"flowering": [(block.name, named(resident.system, "seen_flowering"))]})
    return replace(
        found, batches=found.batches | {"flowering_size": mean_states(block, found.weighted["flowering"])["size"]}
    )


def first_flowering(resident: Stationary, seed: int | None, errors: bool = True) -> dict[str, Estimate]:
    """A recruit's chance of ever flowering, and its age and size when it first does: the life of a monocarp."""
    system, kernels = resident.system, resident.kernels
    if flowering_model(system).life_cycle != "monocarpic":
        model = flowering_model(system).replaced(life_cycle="monocarpic")
        monocarp = System(model, system.resolution, system.years, wanted=system.traits)
        kernels = YearlyKernels(monocarp, resident.strategy, kernels.totals)
    flowers = named(system, "seen_flowering")
    rewards = {"flowers": Reward(flowers), "size": Reward(flowers, system.mesh.only.measured())}

    def measures(lifetimes: Lifetimes) -> dict[str, float]:
        flowering, size = lifetimes[NEWBORN, "flowers"], lifetimes[NEWBORN, "size"]
        return {
            "probability_of_flowering": flowering.total,
            "age_at_flowering": flowering.mean_age,
            "size_at_flowering": size.total / flowering.total if flowering.total > 0 else np.nan,
        }

    return Lives(kernels, seed, rewards, errors).estimates(measures)
