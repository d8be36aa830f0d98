"""λs of a typical individual: with the effects of plots and individuals at 0, and held columns at their means."""

from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.montecarlo import Estimate, antilog

TYPICAL = "lambda_s_typical"
NOTABLE_DIFFERENCE = 0.01


def typical_growth(system: System) -> Estimate:
    return antilog(Stationary(system).growth)


def typical_sentences(of_population: float, typical: float, symbol: str) -> list[str]:
    """Say which of the two growth rates to use, if they differ notably."""
    if abs(typical - of_population) <= NOTABLE_DIFFERENCE:
        return []
    return [
        f"{symbol} is {of_population:.3f} for the population that was censused, with each rate averaged over its "
        "plots, individuals and held columns.",
        f"With their effects at 0, and held columns at their means, it is {typical:.3f}.",
        f"Papers usually give that value, so {TYPICAL} is the one to set beside a paper's.",
    ]


def typical_warnings(of_population: float, typical: float, symbol: str) -> list[ResultWarning]:
    """The same, for the library, which has no report to say it in."""
    sentences = typical_sentences(of_population, typical, symbol)
    return [ResultWarning(" ".join(sentences[:-1]), sentences[-1], (TYPICAL,))] if sentences else []
