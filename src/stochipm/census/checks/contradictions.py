"""Rows that contradict themselves or the life cycle."""

import pandas as pd

from stochipm.census.ledger.row_filters import Mask
from stochipm.census.settings import CensusSettings
from stochipm.tables.messages import Messages

# Shares of the flowering plants. A few monocarps that live on are no reason to model the species as one that does.
MANY_MISFITS = {"monocarpic": 0.5, "iteroparous": 0.05}


def find_contradictions(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> Mask:
    """Flag them all, and mark those that no regression can use."""
    flowered, survived = rows["flowered"] == 1, rows["survived"]
    stray_seeds = (rows["flowered"] == 0) & (rows["seeds"] > 0)
    messages.flag(rows, stray_seeds, "seeds from a plant that did not flower", "left out of every regression")
    if study.life_cycle == "monocarpic":
        misfit = flowered & (survived == 1)
        problem = "a plant that flowered and lived on, though life_cycle is monocarpic"
        messages.flag(rows, misfit, problem, "left out of every regression")
        effect, remedy = "Leaving them out biases the fit.", "If they do live on, set life_cycle: iteroparous."
        if study.mortality == "after_flowering":
            remedy += " If survived means that they lived to flower, set mortality: before_flowering."
    else:
        misfit = flowered & (survived == 0) & (study.mortality == "before_flowering")
        problem = "a plant that flowered and died, though mortality is before_flowering"
        messages.flag(rows, misfit, problem, "counted as a death, and left out of the regression of flowering")
        effect = "The model lets only survivors flower, so it misplaces their seeds."
        remedy = "If flowering is scored at the same census as size, set mortality: after_flowering."
    if misfit.sum() >= max(5, MANY_MISFITS[study.life_cycle] * flowered.sum()):
        messages.warn(
            f"{misfit.sum():,} of the {flowered.sum():,} plants that flowered have a fate that the life cycle does not "
            f"allow. {effect}",
            remedy,
        )
    return stray_seeds | (misfit & (study.life_cycle == "monocarpic"))
