"""One strategy invading another."""

from typing import Any

from stochipm.dynamics.constant import Renewal
from stochipm.dynamics.invasion import engine_for
from stochipm.dynamics.leslie import leslie_log_lambda
from stochipm.montecarlo import antilog
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    engine, invader, strategy = (engine_for(system), load_strategy(job, system, "invader"), load_strategy(job, system))
    resident = engine.residents(strategy)
    fitness = engine.fitness(invader, resident).estimate()
    result: dict[str, Any] = {
        "invader": system.named(invader),
        "resident": system.named(strategy),
        "log_lambda_s": fitness,
        "lambda_s": antilog(fitness),
    }
    if system.years.constant:
        result["R0"] = resident.establishment.item() * Renewal.of(system, invader).lifetime_seeds()
    elif system.aged:
        result["leslie_log_lambda_s"] = leslie_log_lambda(system, invader, resident)
    job.write(result)
