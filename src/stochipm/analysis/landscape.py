"""The axes of a landscape."""

from collections.abc import Sequence

import numpy as np

from stochipm.analysis.evolution.landscape import limits_about
from stochipm.engine.system import System
from stochipm.flowering.plants import flowering_terms
from stochipm.model.model import FloweringModel
from stochipm.model.traits import traits_of
from stochipm.montecarlo import Array

SPAN_OF_LOGIT = 8.0


def axis(system: System, resident: Array, trait: str, limits: Sequence[float] | None, points: int) -> Array:
    """Without `limits`, a range about the resident; for flowering, SPAN_OF_LOGIT either side of the estimate."""
    index = system.trait_index(trait)
    if limits is None and isinstance(system.model, FloweringModel) and system.traits[index] in traits_of(system.model):
        centre, column = system.estimate[index], flowering_terms(system).get(system.traits[index])
        span = centre if column is None else SPAN_OF_LOGIT / np.abs(column).max()
        limits = centre - span, centre + span
    lowest, highest = limits or limits_about(system, resident, trait)
    return np.linspace(lowest, highest, points)
