"""One strategy invading another."""

from typing import Any

from stochipm.analysis.stochastic_leslie import leslie_log_lambda
from stochipm.engine.invasion import ConstantInvasion, invasion_for
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import Array, antilog


def invade(system: System, invader: Array, resident: Array) -> tuple[dict[str, Any], list[ResultWarning]]:
    """The invader's λs, with its R0 in a constant environment or else its λs by Leslie matrices; and any warnings."""
    invasion = invasion_for(system)
    background = invasion.residents(resident)
    fitness = invasion.fitness(invader, background).estimate()
    result: dict[str, Any] = {
        "invader": system.named(invader),
        "resident": system.named(resident),
        "log_lambda_s": fitness,
        "lambda_s": antilog(fitness),
    }
    if isinstance(invasion, ConstantInvasion):
        result["R0"] = invasion.r0(invader[None], background).item()
    elif (by_leslie := leslie_log_lambda(system, invader, background)) is not None:
        result["leslie_log_lambda_s"] = by_leslie
    return result, warnings_about_years(system.model, system.years) + background.warnings()
