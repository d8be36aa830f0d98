"""An individual's expected life: R0, generation time, and the mean and variance of lifespan.

They come from the mean of each year's rates, which gives exact expectations if years are independent. Lifespan is
the number of censuses at which an individual is alive, so a newborn's first is 1.
"""

from dataclasses import dataclass

import numpy as np

from stochipm.dynamics.constant import Constant
from stochipm.errors import Undefined
from stochipm.kernels.kernel import Kernel
from stochipm.kernels.mesh import Block
from stochipm.montecarlo import Array, Estimate
from stochipm.perturbation.averages import Averages, Means


@dataclass(frozen=True)
class LifeHistory:
    summary: dict[str, Estimate]
    notes: list[str]
    life_expectancy: Array | None  # [state]
    lifespan_variance: Array | None


def lifespan_moments(year: Constant) -> tuple[Array, Array]:
    """E[L] and E[L²] from each state: with N = (I - P)⁻¹ they are 1ᵀN and 1ᵀ(2N² - N)."""
    mean = year.future(np.ones(year.kernel.mesh.states))
    return mean, 2 * year.future(mean) - mean


def generation_time(year: Constant) -> float:
    """Summing what is still to come over every year of life weights each birth by its parent's age."""
    cohort = year.lifetime(year.generation[1])
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(cohort @ year.future(year.fecundity) / (cohort @ year.fecundity))


def _entering(year: Constant, block: Block, newborns: Array, cohort: Array) -> Array:
    """Where a cohort comes into a stage, at birth or from another stage."""
    moves = [move for move in year.kernel.survival.moves if move.route.source is not block]
    arrivals = newborns + Kernel(year.kernel.mesh, moves).forward(cohort[None])[0]
    inside = np.zeros_like(arrivals)
    inside[block.states] = arrivals[block.states]
    return inside


def _measures(year: Constant) -> dict[str, float]:
    mesh, (mean, square), found = year.kernel.mesh, lifespan_moments(year), {}
    has_births = bool(year.kernel.births.moves)
    newborns = year.generation[1] if has_births else np.full(mesh.states, 1 / mesh.states)
    cohort, starts = year.lifetime(newborns), {"": newborns}
    if len(mesh.blocks) > 1:
        starts |= {f".{name}": _entering(year, block, newborns, cohort) for name, block in mesh.blocks.items()}
    with np.errstate(invalid="ignore", divide="ignore"):
        if has_births:
            found["R0"] = year.generation[0]
            found["generation_time"] = generation_time(year)
        for suffix, start in starts.items():
            expected = start @ mean / start.sum()
            found[f"life_expectancy{suffix}"] = expected
            found[f"lifespan_variance{suffix}"] = np.maximum(start @ square / start.sum() - expected**2, 0)
    return found


def life_history(averages: Averages) -> LifeHistory:
    """Generation time is the mean age of the parents of a cohort's offspring."""

    def year_of(means: Means) -> Constant:
        return Constant(averages.kernel(means, typical_newborns=True))

    whole = year_of(averages.means)
    try:
        summary = averages.estimates(lambda means: _measures(year_of(means)))
        mean, square = lifespan_moments(whole)
    except Undefined as error:
        return LifeHistory({}, [f"R0, generation time and lifespan have no meaning here. {error}"], None, None)
    notes = []
    if not whole.kernel.births.moves:
        notes.append(
            "R0 and generation time have no meaning, as no transition has 'births'. Lifespan is from an even spread "
            "over the states."
        )
    return LifeHistory(summary, notes, mean, np.maximum(square - mean**2, 0))
