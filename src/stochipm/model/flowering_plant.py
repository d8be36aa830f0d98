"""The life cycle of a flowering plant, which both a format 1 file and a study's preset stand for."""

from collections.abc import Mapping
from typing import Any, Literal

STAGE = "plants"
SURVIVAL_WITHOUT_FLOWERING = "survival * (1 - flowering)"
Lifespan = Literal["monocarpic", "iteroparous"]
Mortality = Literal["before_flowering", "after_flowering"]


def flowering_life_cycle(
    life_cycle: Lifespan,
    mortality: Mortality,
    stage: Mapping[str, Any],
    *,
    flowering_changes_fate: bool = False,
    microsites: bool = False,
) -> dict[str, Any]:
    """The keys `stages`, `rates`, `totals` and `transitions` of a model file of format 2.

    For a monocarp these are P = s (1 - p) g and F = p_e s p f c (Childs et al. 2003, eqs 2.7 and 2.8). `stage` has the
    keys of the one stage. The caller supplies the rest:

    - the rates `survival`, `flowering_logit`, `flowering` and `seeds`;
    - `recruits` if `microsites` limit their number, and otherwise the rate `establishment`;
    - a distribution in place of each transition's `size`, which is `growth` or `recruit_size` here.

    If `flowering_changes_fate`, the survival or growth of an iteroparous plant depends on whether it has just flowered.
    Then `survival` and `growth` are each needed twice, with the endings `_if_not` and `_if_flowered`.
    """
    rates = {
        "seen_flowering": "survival * flowering" if mortality == "before_flowering" else "flowering",
        "seed_output": "seen_flowering * seeds",
    }
    totals = {}
    if microsites:
        totals["all_seeds"] = {STAGE: "seed_output"}
        rates["establishment"] = "recruits / all_seeds"

    if life_cycle == "monocarpic":
        transitions = {"growth": {"rate": SURVIVAL_WITHOUT_FLOWERING, "size": "growth"}}
    elif flowering_changes_fate:
        transitions = {
            "growth": {"rate": "(1 - flowering) * survival_if_not", "size": "growth_if_not"},
            "growth_after_flowering": {"rate": "flowering * survival_if_flowered", "size": "growth_if_flowered"},
        }
    else:
        transitions = {"growth": {"rate": "survival", "size": "growth"}}
    transitions["recruitment"] = {"births": "seed_output * establishment", "size": "recruit_size"}

    return {
        "stages": {STAGE: dict(stage)},
        "rates": rates,
        "totals": totals,
        "transitions": {name: {"from": STAGE, "to": STAGE} | keys for name, keys in transitions.items()},
    }
