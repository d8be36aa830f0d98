"""One strategy invading another."""

import numpy as np

from stochipm.dynamics.constant import Renewal
from stochipm.dynamics.invasion import engine_for
from stochipm.dynamics.leslie import leslie_log_lambda
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    engine, invader, strategy = (engine_for(system), load_strategy(job, system, "invader"), load_strategy(job, system))
    resident = engine.residents(strategy)
    fitness = engine.fitness(invader, resident)
    log_lambda, error = fitness.log_lambda.item(), fitness.mc_se.item()
    result = {
        "invader": system.named(invader),
        "resident": system.named(strategy),
        "log_lambda_s": {"value": log_lambda, "mc_se": error},
        "lambda_s": {"value": np.exp(log_lambda), "mc_se": np.exp(log_lambda) * error},
    }
    if system.years.constant:
        result["R0"] = resident.establishment.item() * Renewal.of(system, invader).lifetime_seeds()
    elif system.aged:
        result["leslie_log_lambda_s"] = leslie_log_lambda(system, invader, resident)  # type: ignore[assignment]
    job.write(result)
