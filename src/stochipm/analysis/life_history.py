"""An individual's expected life: R0, generation time, and the mean and variance of lifespan.

Lifespan is the number of censuses at which an individual is alive, so a newborn's first is 1.
"""

from dataclasses import dataclass

import numpy as np

from stochipm.analysis.lifetimes import BIRTHS, NEWBORN, YEARS, Lifetime, Lifetimes, Lives
from stochipm.engine.constant_year import ConstantYear
from stochipm.errors import ResultWarning, Undefined
from stochipm.montecarlo import Array, Estimate

OLDEST_MEAN_AGE = 2000  # years. With this mean, some would be older than any individual known
OF_BIRTHS = ("R0", "generation_time")
OF_LIFESPAN = ("life_expectancy", "lifespan_variance")
TOO_LONG_LIVED = "Some individuals hardly ever die: the model has them live for thousands of years."
CAP_SURVIVAL = (
    "Look at survival at the largest sizes and ages, where a fitted curve often nears 1 for want of deaths. Cap it, or "
    "set max_age."
)
NO_BIRTHS = ResultWarning(
    "R0 and generation time have no meaning, as no transition has 'births'. Lifespan is from an even spread over the "
    "states.",
    "Write 'births' for any transition that makes new individuals.",
    (*OF_BIRTHS, *OF_LIFESPAN),
)


@dataclass(frozen=True)
class LifeHistory:
    summary: dict[str, Estimate]
    warnings: list[ResultWarning]
    life_expectancy: Array | None  # [state]
    lifespan_variance: Array | None


def generation_time(year: ConstantYear) -> float:
    """Return the mean age of the parents of a cohort's offspring."""
    cohort = year.lifetime(year.generation[1])
    return Lifetime(float(cohort @ year.fecundity), float(cohort @ year.future(year.fecundity))).mean_age


def _lifespan_variance(mean: Array | float, by_age: Array | float) -> Array:
    """The ages of a life of L years sum to L (L + 1) / 2, which gives E[L²]."""
    return np.maximum(2 * by_age - mean - mean**2, 0)


def _of_lifespan(start: str) -> list[str]:
    return [name if start == NEWBORN else f"{name}.{start}" for name in OF_LIFESPAN]


def _measures(lifetimes: Lifetimes) -> dict[str, float]:
    births = lifetimes[NEWBORN, BIRTHS]
    found = {"R0": births.total, "generation_time": births.mean_age}
    for (start, reward), life in lifetimes.items():
        if reward == YEARS:
            mean, variance = _of_lifespan(start)
            found |= {mean: life.total, variance: float(_lifespan_variance(life.total, life.by_age))}
    return found


def _implausible(lifetimes: Lifetimes) -> list[str]:
    """Return the quantities that rest on lives of thousands of years."""
    found = list(OF_BIRTHS) if lifetimes[NEWBORN, BIRTHS].mean_age > OLDEST_MEAN_AGE else []
    for (start, reward), life in lifetimes.items():
        if reward == YEARS and life.mean_age > OLDEST_MEAN_AGE:
            found += _of_lifespan(start)
    return found


def life_history(lives: Lives) -> LifeHistory:
    try:
        summary, (mean, by_age) = lives.estimates(_measures), lives.years_left
    except Undefined as error:
        cause = f"R0, generation time and lifespan have no meaning here. {error}"
        return LifeHistory({}, [ResultWarning(cause, quantities=(*OF_BIRTHS, *OF_LIFESPAN))], None, None)
    warnings = []
    if not lives.mean_year.kernel.births.transitions:
        summary = {name: value for name, value in summary.items() if name not in OF_BIRTHS}
        warnings.append(NO_BIRTHS)
    if withheld := _implausible(lives.lifetimes):
        summary |= dict.fromkeys(withheld, Estimate(np.nan, np.nan))
        cause = f"{TOO_LONG_LIVED} These rest on such lives, and are left blank: {', '.join(withheld)}."
        warnings.append(ResultWarning(cause, CAP_SURVIVAL, tuple(withheld)))
    return LifeHistory(summary, warnings, mean, _lifespan_variance(mean, by_age))
