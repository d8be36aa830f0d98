"""What an ESS means for the plants, with the Monte Carlo error that it inherits from the years drawn."""

from typing import Any

import numpy as np

from stochipm.dynamics.stationary import Stationary, composition
from stochipm.dynamics.stepping import scores
from stochipm.evolution.ess import Ess
from stochipm.kernels.system import System
from stochipm.montecarlo import Array, estimate, standard_error


def thresholds(system: System, strategy: Array) -> Array:
    """By age class, the size at which half of plants flower in an average year; NaN if out of range."""
    logit = np.broadcast_to(system.mean_logit(strategy), system.mesh.shape)
    rows = np.tensordot(logit, system.mesh.quality_weight, (1, 0))
    size, found = system.mesh.size, np.full(len(rows), np.nan)
    for age, row in enumerate(rows):
        for cell in np.flatnonzero((row[:-1] < 0) & (row[1:] >= 0))[:1]:
            found[age] = np.interp(0, row[cell : cell + 2], size[cell : cell + 2])
    return found


def _outcomes(resident: Stationary) -> dict[str, Array]:
    outcomes = composition(resident).batches
    sizes = thresholds(resident.system, resident.strategy)
    outcomes["threshold"] = np.full(len(resident.batch_years), resident.system.model.size.measured(sizes[0]))
    outcomes["thresholds"] = np.tile(sizes, (len(resident.batch_years), 1))
    return outcomes


def describe_ess(system: System, ess: Ess) -> dict[str, Any]:
    """Each batch of years has its own selection gradient, and so would move the ESS its own way. To first
    order those moves give the error of the ESS, and of everything that depends on it."""
    content: dict[str, Any] = {
        "status": ess.status,
        "message": ess.message,
        "finite": ess.finite,
        "uninvadable": ess.uninvadable,
        "convergence_stable": ess.convergence_stable,
        "best_invader_log_lambda_s": ess.best_invader,
        "strategy": system.named(ess.strategy),
        "papers_stop": None if ess.papers_stop is None else system.named(ess.papers_stop),
        "selection_gradient": None if ess.gradient is None else system.named(ess.gradient),
        "path": ess.path,
    }
    if ess.status == "no_cost":
        return content
    resident = Stationary(system, ess.strategy)
    outcomes, moves = _outcomes(resident), np.zeros((len(resident.batch_years), len(ess.strategy)))
    if ess.response is not None and not system.years.constant:
        for flow in resident.flows():
            moves[flow.span.batch] += scores(system, ess.strategy, flow)
        moves = (moves / resident.batch_years[:, None]) @ ess.response.T
        moves -= moves.mean(axis=0)
        weights, lengths, directions = np.linalg.svd(moves, full_matrices=False)
        means = {name: values.mean(axis=0) for name, values in outcomes.items()}
        for weight, length, direction in zip(weights.T, lengths, directions, strict=True):
            if length > 1e-9 * lengths[0]:
                moved = _outcomes(Stationary(system, ess.strategy + 1e-4 * length * direction))
                for name, values in moved.items():
                    slope = (values.mean(axis=0) - means[name]) / 1e-4
                    outcomes[name] = outcomes[name] + np.multiply.outer(weight, slope)
    by_age = outcomes.pop("thresholds")
    return content | {
        "strategy_mc_se": system.named(standard_error(moves)),
        "thresholds": {"value": by_age.mean(axis=0), "mc_se": standard_error(by_age)},
        "summary": {name: estimate(values) for name, values in outcomes.items()},
    }
