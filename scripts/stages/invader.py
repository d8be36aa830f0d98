"""One strategy invading another."""

from typing import Any

from stochipm.analysis.stochastic_leslie import leslie_log_lambda
from stochipm.engine.invasion import ConstantInvasion, invasion_for
from stochipm.model.year_checks import warnings_about_years
from stochipm.montecarlo import antilog
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    invasion, invader, strategy = (
        invasion_for(system),
        load_strategy(job, system, "invader"),
        load_strategy(job, system),
    )
    resident = invasion.residents(strategy)
    job.warn(job.wildcards.model, warnings_about_years(system.model, system.years) + resident.warnings())
    fitness = invasion.fitness(invader, resident).estimate()
    result: dict[str, Any] = {
        "invader": system.named(invader),
        "resident": system.named(strategy),
        "log_lambda_s": fitness,
        "lambda_s": antilog(fitness),
    }
    if isinstance(invasion, ConstantInvasion):
        result["R0"] = invasion.r0(invader[None], resident).item()
    elif (by_leslie := leslie_log_lambda(system, invader, resident)) is not None:
        result["leslie_log_lambda_s"] = by_leslie
    job.write(result)
