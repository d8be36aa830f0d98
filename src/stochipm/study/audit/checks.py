"""The whole audit of a study: its model against its census, and its λ against the guesses made in reading that."""

from collections.abc import Sequence
from dataclasses import dataclass

from stochipm.census.census import Census
from stochipm.census.checks.readings import AlternativeReading
from stochipm.errors import ResultWarning
from stochipm.study.assemble import Assembled
from stochipm.study.audit.guess_effects import GuessEffect, effects_of_guesses
from stochipm.study.audit.projection import Projection, project_census
from stochipm.study.audit.verdict import Verdict, judge
from stochipm.study.bootstrap import Simulation
from stochipm.study.settings import StudySettings


@dataclass(frozen=True)
class Audit:
    symbol: str
    growth_rate: float
    guesses: list[GuessEffect]
    projection: Projection
    verdict: Verdict
    warnings: list[ResultWarning]


def audit(
    census: Census,
    readings: Sequence[AlternativeReading],
    study: StudySettings,
    assembled: Assembled,
    simulation: Simulation,
    growth_rate: float | None,
) -> Audit:
    """`growth_rate` is the model's in the long run, or None if its population is regulated."""
    symbol = "λs" if assembled.by_year else "λ"
    guessed_symbol = f"With constant establishment, {symbol}" if growth_rate is None else symbol
    growth_rate = 1.0 if growth_rate is None else growth_rate
    guesses = effects_of_guesses(census, readings, study, simulation)
    projection = project_census(census, study, assembled, simulation.resolution)
    verdict = judge(projection, growth_rate, symbol)
    warnings = [warning for guess in guesses if (warning := guess.warning(guessed_symbol))] + verdict.warnings
    return Audit(symbol, growth_rate, guesses, projection, verdict, warnings)
