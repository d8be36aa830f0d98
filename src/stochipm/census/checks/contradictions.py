"""Rows that contradict themselves or the life cycle, and the rates that cannot use them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from stochipm.census.census import RESPONSE
from stochipm.census.ledger.row_filters import Mask
from stochipm.census.settings import CensusSettings
from stochipm.tables.messages import Messages

# Shares of the flowering plants. A few monocarps that live on are no reason to model the species as one that does.
MANY_MISFITS = {"monocarpic": 0.5, "iteroparous": 0.05}


@dataclass(frozen=True)
class Contradictions:
    stray_seeds: Mask  # on a plant that did not flower
    lived_on: Mask  # a monocarp that flowered

    def touching(self, rate: str, study: CensusSettings, meanings: Mapping[str, str]) -> Mask:
        """Mark the rows that a rate cannot use. Each usual rate of a monocarp depends on who flowered."""
        needs = {RESPONSE.get(rate), *(meanings.get(name, name) for name in study.names_of(rate))}
        reproduction = {"flowered", "seeds", study.columns.flowered, study.columns.seeds} - {None}
        if needs & reproduction or (study.life_cycle == "monocarpic" and rate in RESPONSE):
            return self.lived_on | self.stray_seeds
        return self.lived_on


def find_contradictions(rows: pd.DataFrame, study: CensusSettings, messages: Messages) -> Contradictions:
    flowered, survived = rows["flowered"] == 1, rows["survived"]
    stray_seeds = (rows["flowered"] == 0) & (rows["seeds"] > 0)
    action = "left out of the regressions that need its flowering or seeds"
    messages.flag(rows, stray_seeds, "seeds from a plant that did not flower", action)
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
    return Contradictions(stray_seeds, lived_on=misfit & (study.life_cycle == "monocarpic"))
