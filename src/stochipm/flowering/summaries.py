"""What a format 1 model's population and life history add to those of any life cycle."""

from dataclasses import replace

import numpy as np

from stochipm.dynamics.composition import Composition, composition, mean_states, share
from stochipm.dynamics.constant import Constant
from stochipm.dynamics.stationary import Stationary
from stochipm.flowering.plants import flowering_model, named, plant_block
from stochipm.kernels.system import System
from stochipm.kernels.yearly import Kernels
from stochipm.model.translate import STAGE
from stochipm.montecarlo import Estimate
from stochipm.perturbation.averages import Averages, Means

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


def first_flowering(resident: Stationary, errors: bool = True) -> dict[str, Estimate]:
    """A recruit's chance of ever flowering, and its age and size when it first does: the life of a monocarp."""
    system, block = resident.system, resident.system.mesh.only
    monocarp = System(
        flowering_model(system).replaced(life_cycle="monocarpic"), system.resolution, system.years, wanted=system.traits
    )
    kernels = resident.kernels
    if flowering_model(system).life_cycle != "monocarpic":
        kernels = Kernels(monocarp, resident.strategy, kernels.totals)
    averages = Averages(resident, kernels, {"flowers": named(system, "seen_flowering")}, errors).over_all_years()

    def measures(means: Means) -> dict[str, float]:
        youth = Constant(averages.kernel(means, typical_newborns=True))
        cohort, flowers = youth.lifetime(youth.generation[1]), block.full(means["also", "flowers"])
        flowered = cohort @ flowers.ravel()
        with np.errstate(invalid="ignore"):
            return {
                "probability_of_flowering": flowered,
                "age_at_flowering": cohort @ youth.future(flowers.ravel()) / flowered,
                "size_at_flowering": cohort @ (flowers * block.measured()).ravel() / flowered,
            }

    return averages.estimates(measures)
