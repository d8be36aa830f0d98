"""The numbers that sum up a model's demography."""

from stochipm.dynamics.stationary import Stationary
from stochipm.montecarlo import antilog, estimate
from stochipm.perturbation.life_history import life_history
from stochipm.perturbation.mean_kernel import MeanKernel, small_variance


def demography(resident: Stationary) -> dict[str, dict[str, float]]:
    """λ of the mean kernel and λs, each also as a log; and a recruit's expected life."""
    logs = {
        "lambda": small_variance(resident, MeanKernel.of(resident))["log_lambda_1"],
        "lambda_s": estimate(resident.log_lambda_batches) | {"value": resident.log_lambda},
    }
    result: dict[str, dict[str, float]] = {}
    for name, log in logs.items():
        result |= {name: antilog(log), f"log_{name}": log}
    return result | life_history(resident)
