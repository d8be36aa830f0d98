"""Whether a change to a model matters to its population in the long run."""

import numpy as np

from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System

GROWTH_THAT_MATTERS = 0.01  # a difference in λs
NUMBERS_THAT_MATTER = 0.1  # a difference in the log of a regulated population's numbers


def growth_symbol(system: System) -> str:
    return "λ" if system.years.constant else "λs"


def change_that_matters(own: Stationary, changed: Stationary) -> str | None:
    """Return a clause such as 'λs would be 0.940 and not 0.994', or None if the change is slight.

    A regulated population has λs = 1 whatever its rates, so its numbers are compared.
    """
    if own.regulated and changed.regulated:
        before, after = _mean_number(own), _mean_number(changed)
        if abs(np.log(after / before)) > NUMBERS_THAT_MATTER:
            return f"the population would average {after:,.0f} individuals and not {before:,.0f}"
        return None
    before, after = np.exp(own.log_lambda), np.exp(changed.log_lambda)
    if abs(after - before) > GROWTH_THAT_MATTERS:
        return f"{growth_symbol(own.system)} would be {after:.3f} and not {before:.3f}"
    return None


def _mean_number(resident: Stationary) -> float:
    return float(np.concatenate([population.sum(axis=1) for _, population in resident.populations()]).mean())
