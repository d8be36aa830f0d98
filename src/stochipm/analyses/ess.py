"""An ESS search, and what its result means for the population, with the Monte Carlo error of the years drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stochipm.analyses.doubts import doubts_about
from stochipm.analyses.resident import summarise
from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import scores
from stochipm.errors import InputError
from stochipm.evolution.ess import Ess, OtherPoint, find_ess
from stochipm.flowering.ess import find_flowering_ess, without_cost
from stochipm.flowering.plants import INTERCEPT, flowering_is_free, has_flowering, plant_block, thresholds
from stochipm.kernels.system import System
from stochipm.model.spec import FloweringModel
from stochipm.model.traits import traits_of
from stochipm.montecarlo import Array, Estimate, estimate, standard_error
from stochipm.results import Result


def search_ess(
    system: System,
    free: Sequence[str] = ("intercept",),
    fixed: Mapping[str, float] | None = None,
    method: str = "gradient",
    step: bool = False,
) -> Ess:
    """The system must have these among its traits."""
    free = [system.traits[system.trait_index(name)] for name in free]
    if isinstance(system.model, FloweringModel) and set(free) <= set(traits_of(system.model)):
        return find_flowering_ess(system, free, fixed, method, step)
    if step:
        raise InputError("step: is for the flowering terms of a format 1 model. Remove it.")
    if free == [INTERCEPT] and system.definitions[INTERCEPT].upper == np.inf:
        start = system.strategy(fixed)
        if flowering_is_free(system, start):
            return without_cost(start)
    return find_ess(system, free, fixed, method)


@dataclass(frozen=True)
class Thresholds:
    """By age class, on the model's scale."""

    value: Array
    mc_se: Array


@dataclass(frozen=True)
class EssReport(Result):
    status: str
    message: str
    finite: bool
    uninvadable: bool | None
    convergence_stable: bool | None
    best_invader_log_lambda_s: float | None
    strategy: dict[str, float]
    papers_stop: dict[str, float] | None
    selection_gradient: dict[str, float] | None
    path: list[dict[str, Any]]
    strategy_mc_se: dict[str, float] = field(default_factory=dict)
    thresholds: Thresholds | None = None
    summary: dict[str, Estimate] = field(default_factory=dict)
    other_points: list[OtherPoint] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # about the population at this strategy

    def to_dict(self) -> dict[str, Any]:
        absent = [key for key in ("strategy_mc_se", "thresholds", "summary") if not getattr(self, key)]
        return {key: value for key, value in super().to_dict().items() if key not in absent}

    @property
    def is_ess(self) -> bool:
        return bool(self.finite and self.uninvadable and self.status != "repellor")

    def traits(self) -> dict[str, Estimate]:
        return {name: Estimate(value, self.strategy_mc_se[name]) for name, value in self.strategy.items()}


def _outcomes(resident: Stationary) -> dict[str, Array]:
    outcomes, batches = summarise(resident).batches, len(resident.batch_years)
    if has_flowering(resident.system):
        sizes = thresholds(resident.system, resident.strategy)
        outcomes["threshold"] = np.full(batches, plant_block(resident.system).as_measured(sizes[0]))
        outcomes["thresholds"] = np.tile(sizes, (batches, 1))
    return outcomes


def _moves(resident: Stationary, ess: Ess) -> Array:
    """Each batch of years has its own selection gradient, and so would move the ESS its own way: [batch, trait]."""
    moves = np.zeros((len(resident.batch_years), len(ess.strategy)))
    if ess.response is None or resident.system.years.constant:
        return moves
    for flow in resident.flows():
        moves[flow.span.batch] += scores(flow, np.flatnonzero(ess.response.any(axis=0)).tolist())
    moves = (moves / resident.batch_years[:, None]) @ ess.response.T
    return moves - moves.mean(axis=0)


def _with_moves(system: System, resident: Stationary, moves: Array) -> dict[str, Array]:
    """The outcomes in each batch, with the first-order effect of that batch's move. The moves average 0, so they
    change only the errors, and a short run gives their effect well enough."""
    outcomes = _outcomes(resident)
    if not moves.any():
        return outcomes
    short, before = system, outcomes
    if system.supply and system.rehearsal:  # any other population might fare quite differently in fewer years
        short, before = system.rehearsal, _outcomes(Stationary(system.rehearsal, resident.strategy))
    weights, lengths, directions = np.linalg.svd(moves, full_matrices=False)
    means = {name: values.mean(axis=0) for name, values in before.items()}
    for weight, length, direction in zip(weights.T, lengths, directions, strict=True):
        if length > 1e-9 * lengths[0]:
            moved = _outcomes(Stationary(short, resident.strategy + 1e-4 * length * direction))
            for name in moved.keys() & means.keys() & outcomes.keys():
                slope = (moved[name].mean(axis=0) - means[name]) / 1e-4
                outcomes[name] = outcomes[name] + np.multiply.outer(weight, slope)
    return outcomes


def describe_ess(system: System, ess: Ess) -> EssReport:
    report = EssReport(
        status=ess.status,
        message=ess.message,
        finite=ess.finite,
        uninvadable=ess.uninvadable,
        convergence_stable=ess.convergence_stable,
        best_invader_log_lambda_s=ess.best_invader,
        strategy=system.named(ess.strategy),
        papers_stop=None if ess.papers_stop is None else system.named(ess.papers_stop),
        selection_gradient=ess.gradient,
        path=ess.path,
        other_points=ess.other_points,
    )
    if ess.status == "no_cost":
        return report
    resident = Stationary(system, ess.strategy)
    moves = _moves(resident, ess)
    outcomes = _with_moves(system, resident, moves)
    by_age = outcomes.pop("thresholds", None)
    return replace(
        report,
        strategy_mc_se=system.named(standard_error(moves)),
        thresholds=None if by_age is None else Thresholds(by_age.mean(axis=0), standard_error(by_age)),
        summary={name: estimate(values) for name, values in outcomes.items()},
        warnings=doubts_about(resident),
    )
