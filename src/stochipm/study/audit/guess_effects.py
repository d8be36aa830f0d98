"""How much λ rests on each guess that was made in reading the census."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochipm.census.census import Census
from stochipm.census.checks.readings import AlternativeReading
from stochipm.errors import InputError, ResultWarning, first_sentence, not_checked
from stochipm.study.audit.long_run import GROWTH_THAT_MATTERS
from stochipm.study.bootstrap import Simulation
from stochipm.study.settings import StudySettings

COLUMNS = ["taken", "lambda_as_taken", "otherwise", "lambda_otherwise", "advice"]  # of guesses.csv


@dataclass(frozen=True)
class GuessEffect:
    """λ with a guess as it was taken, and with the census read the other way."""

    taken: str
    lambda_as_taken: float
    otherwise: str
    lambda_otherwise: float  # NaN if no model can be fitted that way
    advice: str
    failure: str = ""  # why one of them could not be found

    def warning(self, symbol: str) -> ResultWarning | None:
        if self.failure:
            unchecked = not_checked(f"what λ would be if {self.otherwise}", self.failure)
            return replace(unchecked, cause=f"{self.taken}. {unchecked.cause}")
        if abs(self.lambda_otherwise - self.lambda_as_taken) <= GROWTH_THAT_MATTERS:
            return None
        both = f"{self.lambda_as_taken:.3f} that way, and {self.lambda_otherwise:.3f} if {self.otherwise}"
        return ResultWarning(f"{self.taken}. {symbol} is {both}.", self.advice)


def effects_of_guesses(
    census: Census, readings: Sequence[AlternativeReading], study: StudySettings, simulation: Simulation
) -> list[GuessEffect]:
    """Refit the model to each of the other `readings` of a census."""
    if not readings:
        return []
    as_taken, failure_as_taken = _growth_rate(census, study, simulation)
    effects = []
    for reading in readings:
        other_study = study.model_copy(update={"size_transform": reading.size_transform})
        otherwise, failure = _growth_rate(reading.census, other_study, simulation)
        guess, failure = reading.guess, failure_as_taken or failure
        effects.append(GuessEffect(guess.taken, as_taken, guess.otherwise, otherwise, guess.advice, failure))
    return effects


def _growth_rate(census: Census, study: StudySettings, simulation: Simulation) -> tuple[float, str]:
    """Return λ and no reason; or else NaN, and the reason why λ could not be found."""
    try:
        return simulation.growth_rate(census, study), ""
    except InputError as error:
        return np.nan, first_sentence(error)
