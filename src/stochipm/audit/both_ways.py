"""How much λ rests on each guess that was made in reading the census."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochipm.census.data import Census
from stochipm.census.readings import Reading
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.studies.bootstrap import Simulation

MATTERS = 0.01


@dataclass(frozen=True)
class BothWays:
    taken: str
    lambda_as_taken: float
    otherwise: str
    lambda_otherwise: float  # NaN if no model can be fitted that way
    advice: str

    @property
    def matters(self) -> bool:
        return abs(self.lambda_otherwise - self.lambda_as_taken) > MATTERS

    def sentence(self, symbol: str) -> str:
        return (
            f"{self.taken}. {symbol} is {self.lambda_as_taken:.3f} that way, and {self.lambda_otherwise:.3f} if "
            f"{self.otherwise}. {self.advice}"
        )


def both_ways(
    census: Census, readings: Sequence[Reading], study: CensusStudy, simulation: Simulation
) -> list[BothWays]:
    def growth_rate(census: Census, study: CensusStudy) -> float:
        try:
            return simulation.growth_rate(census, study)
        except InputError:
            return np.nan

    as_taken, results = growth_rate(census, study) if readings else np.nan, []
    for reading in readings:
        other = study.model_copy(update={"size_transform": reading.size_transform})
        guess = reading.guess
        results.append(
            BothWays(guess.taken, as_taken, guess.otherwise, growth_rate(reading.census, other), guess.advice)
        )
    return results
