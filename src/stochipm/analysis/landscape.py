"""The axes of a landscape."""

from collections.abc import Sequence

import numpy as np

from stochipm.analysis.evolution.landscape import limits_about
from stochipm.engine.system import System
from stochipm.flowering.traits import are_flowering_terms, term_columns
from stochipm.model.traits import FLOWERING
from stochipm.montecarlo import Array

SPAN_OF_LOGIT = 8.0


def axis(system: System, resident: Array, trait: str, limits: Sequence[float] | None, points: int) -> Array:
    """Without `limits`, a range about the resident; for flowering, SPAN_OF_LOGIT either side of the estimate."""
    index = system.trait_index(trait)
    if limits is None and are_flowering_terms(system, [trait]):
        term = system.variables[index].removeprefix(FLOWERING)
        centre, column = system.estimate[index], term_columns(system).get(term)
        span = centre if column is None else SPAN_OF_LOGIT / np.abs(column).max()
        limits = centre - span, centre + span
    lowest, highest = limits or limits_about(system, resident, trait)
    return np.linspace(lowest, highest, points)
