"""One strategy invading another."""

from typing import Any

import numpy as np

from stochipm.engine.constant_year import ConstantYear, leslie_matrix
from stochipm.engine.invasion import ConstantInvasion, invasion_for
from stochipm.engine.residents import Residents
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels, founder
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


def leslie_log_lambda(system: System, invader: Array, resident: Residents) -> float | None:
    """log λs from the number of each age alone (Childs et al. 2004, eq. A 5). It equals the full model's.

    None unless the model is a ladder of ages whose newborns do not resemble their parents.
    """
    kernels, edges = YearlyKernels(system, invader, resident.totals_of(0)), system.years.edges
    if not ConstantYear(kernels.first()).has_leslie_matrix:
        return None
    block, cohorts = system.mesh.only, founder(system)[None]  # each cohort as if it began with one newborn

    def by_age(values: Array) -> Array:
        return block.of(values)[0].sum(axis=(1, 2))

    counts, growth = by_age(cohorts) / cohorts.sum(), []
    for span in system.spans(int(edges[-1])):
        kernel = kernels.whole(span)
        for row in range(len(span)):
            year = kernel.take(slice(row, row + 1))
            following, (channel,) = year.survival.forward(cohorts), year.births.transitions
            landing = channel.destination()[0]
            following[0, : len(landing)] = landing
            births = landing.sum() * (block.of(cohorts) * channel.rate)[0].sum(axis=(1, 2))
            counts = leslie_matrix(by_age(cohorts), by_age(following), births) @ counts
            if not counts.any():
                return -np.inf
            growth.append(np.log(counts.sum()))
            cohorts, counts = following, counts / counts.sum()
    own = resident.log_size[-1, 0] - resident.log_size[0, 0]
    return float((np.sum(growth[edges[0] :]) - own) / (edges[-1] - edges[0]))
