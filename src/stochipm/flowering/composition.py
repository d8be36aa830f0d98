"""What flowering adds to the means of a stationary population."""

from dataclasses import replace

from stochipm.engine.composition import Composition, composition, mean_states, share
from stochipm.engine.stationary import Stationary
from stochipm.flowering.plants import is_flowering_plant, named, plant_block

# The means of a flowering plant, in the order in which tables give them. Any others follow.
ORDER = (
    "log_lambda_s size flowering_size flowering_share establishment survivors_evicted recruits_evicted plants age "
    "flowering_age quality"
)


def flowering_composition(resident: Stationary) -> Composition:
    """Any life cycle with flowering has a mean size at flowering, and the flowering plant has more.

    Its mean age counts from 0 and its age at flowering from 1, as in Childs et al. (2003, Table 1).
    """
    system, block = resident.system, plant_block(resident.system)
    is_plant = is_flowering_plant(system.model)
    weights = {"flowering": [(block.name, named(system, "seen_flowering"))]}
    if is_plant:
        weights["seeds"] = [(block.name, named(system, "seed_output"))]
    found = composition(resident, weights)
    sums = found.weighted
    of_flowering = mean_states(block, sums["flowering"])
    batches = found.batches | {"flowering_size": of_flowering["size"]}
    if is_plant:
        batches["flowering_share"] = share(sums["flowering"], sums["all"])
        batches["establishment"] = share(sums["recruits"], sums["seeds"])
        if "age" in of_flowering:
            batches["flowering_age"] = of_flowering["age"] + 1
        batches = {name: batches[name] for name in ORDER.split() if name in batches} | batches
    return replace(found, batches=batches)
