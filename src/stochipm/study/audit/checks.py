"""The audit of a study: every check of its model against its census."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from stochipm.census.census import Census
from stochipm.census.checks.readings import AlternativeReading
from stochipm.errors import InputError, ResultWarning, first_sentence, not_checked
from stochipm.study.assemble import Assembled
from stochipm.study.audit.detection import detection_warning
from stochipm.study.audit.extrapolation import extrapolation_warnings
from stochipm.study.audit.guess_effects import COLUMNS, GuessEffect, effects_of_guesses
from stochipm.study.audit.long_run import growth_symbol
from stochipm.study.audit.projection import Projection, project_census
from stochipm.study.audit.trends import trend_warnings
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

    def to_dict(self) -> dict[str, Any]:
        """Return the content of audit.json."""
        return asdict(self.verdict) | {"warnings": self.warnings, "years": list(map(asdict, self.projection.years))}

    def guess_rows(self) -> list[dict[str, Any]]:
        """Return the rows of guesses.csv."""
        return [{column: getattr(guess, column) for column in COLUMNS} for guess in self.guesses]


def audit(
    census: Census,
    readings: Sequence[AlternativeReading],
    study: StudySettings,
    assembled: Assembled,
    simulation: Simulation,
    growth_rate: float | None,
) -> Audit:
    """Check a model. `growth_rate` is its λs, or None if its population is regulated."""
    system = simulation.drawn(assembled.model)
    symbol = growth_symbol(system)
    symbol_of_guesses = f"With constant establishment, {symbol}" if growth_rate is None else symbol
    growth_rate = 1.0 if growth_rate is None else growth_rate

    projection = project_census(census, study, assembled, simulation.resolution)
    guesses = effects_of_guesses(census, readings, study, simulation)
    warnings = [warning for guess in guesses if (warning := guess.warning(symbol_of_guesses))]
    is_survival_given = study.given.survival is not None
    if too_many_gaps := detection_warning(census, is_survival_given):
        summary = "Too many individuals are missed at each census to count them, so there is no verdict on growth."
        verdict = Verdict(summary, [too_many_gaps], needs_mark_recapture=not is_survival_given)
        warnings.insert(0, too_many_gaps)
    else:
        verdict = judge(projection, growth_rate, symbol)
        warnings += verdict.warnings
    for question, check in {
        "whether conditions have a trend over the census": lambda: trend_warnings(census, assembled.by_year, system),
        "whether the results rest on sizes that were not measured": lambda: extrapolation_warnings(census, system),
    }.items():
        try:
            warnings += check()
        except InputError as error:
            warnings.append(not_checked(question, first_sentence(error)))
    return Audit(symbol, growth_rate, guesses, projection, verdict, warnings)
