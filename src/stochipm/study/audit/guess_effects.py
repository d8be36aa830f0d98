"""How much λ rests on each guess that was made in reading the census."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochipm.census.census import Census
from stochipm.census.checks.readings import AlternativeReading
from stochipm.errors import InputError, ResultWarning, first_sentence, not_checked
from stochipm.study.bootstrap import Simulation
from stochipm.study.settings import StudySettings

MATTERS = 0.01
COLUMNS = ["taken", "lambda_as_taken", "otherwise", "lambda_otherwise", "advice"]  # of guesses.csv


@dataclass(frozen=True)
class GuessEffect:
    taken: str
    lambda_as_taken: float
    otherwise: str
    lambda_otherwise: float  # NaN if no model can be fitted that way
    advice: str
    failure: str = ""  # why one of them could not be found

    @property
    def matters(self) -> bool:
        return abs(self.lambda_otherwise - self.lambda_as_taken) > MATTERS

    def warning(self, symbol: str) -> ResultWarning | None:
        if self.failure:
            unchecked = not_checked(f"what λ would be if {self.otherwise}", self.failure)
            return replace(unchecked, cause=f"{self.taken}. {unchecked.cause}")
        if not self.matters:
            return None
        return ResultWarning(
            f"{self.taken}. {symbol} is {self.lambda_as_taken:.3f} that way, and {self.lambda_otherwise:.3f} if "
            f"{self.otherwise}.",
            self.advice,
        )


def effects_of_guesses(
    census: Census, readings: Sequence[AlternativeReading], study: StudySettings, simulation: Simulation
) -> list[GuessEffect]:
    def growth_rate(census: Census, study: StudySettings) -> tuple[float, str]:
        """λ; or else NaN, and why it could not be found."""
        try:
            return simulation.growth_rate(census, study), ""
        except InputError as error:
            return np.nan, first_sentence(error)

    if not readings:
        return []
    as_taken, failure_as_taken = growth_rate(census, study)
    results = []
    for reading in readings:
        guess = reading.guess
        other_study = study.model_copy(update={"size_transform": reading.size_transform})
        otherwise, failure = growth_rate(reading.census, other_study)
        results.append(
            GuessEffect(guess.taken, as_taken, guess.otherwise, otherwise, guess.advice, failure_as_taken or failure)
        )
    return results
