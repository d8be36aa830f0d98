"""An ESS search, and what its result means for the population, with the Monte Carlo error of the years drawn."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from stochipm.analysis.evolution.ess import find_ess
from stochipm.analysis.evolution.flowering_search import OUTCOMES, find_flowering_ess
from stochipm.analysis.evolution.outcome import Ess, OtherPoint, with_stability
from stochipm.analysis.headlines import OF_MEANS, Headline, of_population
from stochipm.analysis.resident import summarise
from stochipm.analysis.resident_checks import warnings_about
from stochipm.analysis.resolution import MESH_AND_RANGE
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, ResultWarning
from stochipm.flowering.plants import has_flowering, is_flowering_plant, plant_block, thresholds
from stochipm.flowering.traits import are_flowering_terms, flowering_is_free, flowering_traits
from stochipm.model.traits import INTERCEPT
from stochipm.montecarlo import Array, Estimate, estimate, standard_error
from stochipm.results import Result


def search_ess(
    system: System,
    free: Sequence[str] = ("intercept",),
    fixed: Mapping[str, float] | None = None,
    method: str = "gradient",
    step: bool = False,
    verdicts: bool = True,
) -> Ess:
    """Let the traits in `free` evolve. They, and those in `fixed`, must be among the system's traits.

    Without `verdicts`, a strategy that selection leads to is not tested for stability, which saves time.
    """
    free = [system.traits[system.trait_index(name)] for name in free]
    is_of_flowering, start = are_flowering_terms(system, free), system.strategy(fixed)
    if step and not is_of_flowering:
        raise InputError("step: is for the flowering terms of a flowering plant, where they have no bounds. Remove it.")
    is_of_intercept = free == [INTERCEPT] and system.definitions[INTERCEPT].upper == np.inf
    if (is_of_flowering or is_of_intercept) and flowering_is_free(system, start):
        return Ess("no_cost", OUTCOMES["no_cost"], False, start)
    if is_of_flowering:
        found = find_flowering_ess(system, start, free, method, step)
    else:
        found = find_ess(system, start, free, method)
    return with_stability(found) if verdicts else found


@dataclass(frozen=True)
class Thresholds:
    """The size at which half of plants flower, by age class, on the model's scale."""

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
    doubts: list[str] = field(default_factory=list)  # the sentences of `message` that qualify the strategy itself
    warnings: list[ResultWarning] = field(default_factory=list)  # about the population at this strategy

    def to_dict(self) -> dict[str, Any]:
        absent = [key for key in ("strategy_mc_se", "thresholds", "summary") if not getattr(self, key)]
        return {key: value for key, value in super().to_dict().items() if key not in absent}

    @property
    def is_ess(self) -> bool:
        return bool(self.finite and self.uninvadable and self.status != "repellor")

    def traits(self) -> dict[str, Estimate]:
        return {name: Estimate(value, self.strategy_mc_se[name]) for name, value in self.strategy.items()}


def _outcomes(resident: Stationary) -> dict[str, Array]:
    """The means of the population, and its thresholds of flowering, in each batch of years."""
    outcomes, batches = summarise(resident).batches, len(resident.batch_years)
    if has_flowering(resident.system):
        sizes = thresholds(resident.system, resident.strategy)
        outcomes["threshold"] = np.full(batches, plant_block(resident.system).as_measured(sizes[0]))
        outcomes["thresholds"] = np.tile(sizes, (batches, 1))
    return outcomes


def _selection(resident: Stationary, response: Array) -> Array:
    """[batch, trait]: the selection gradient, for the traits that respond to it."""
    return resident.gradients(np.flatnonzero(response.any(axis=0)).tolist())


def _moves(resident: Stationary, ess: Ess) -> Array:
    """Each batch of years has its own selection gradient, and so would move the ESS its own way: [batch, trait]."""
    if ess.response is None or resident.system.years.constant:
        return np.zeros((len(resident.batch_years), len(ess.strategy)))
    moves = _selection(resident, ess.response) @ ess.response.T
    return moves - moves.mean(axis=0)


def _headlines(ess: Ess, errors: Array, resident: Stationary, _: bool) -> dict[str, Headline]:
    """The headlines of the population at the ESS, and the traits after one more Newton step, with their `errors`."""
    assert ess.near and ess.response is not None
    found = {f"ess_{name}": value for name, value in of_population(resident).items()}
    strategy = ess.strategy + ess.response @ _selection(resident, ess.response).mean(axis=0)
    # A trait's unit is the change in it that matters, which gives a precision to one that is near 0.
    units = np.abs(ess.near.space.jacobian(ess.near.point)).max(axis=1)
    for trait in np.flatnonzero(ess.response.any(axis=0)):
        precision = OF_MEANS * max(abs(ess.strategy[trait]), units[trait])
        found[f"ess_{resident.system.traits[trait]}"] = Headline(strategy[trait], errors[trait], precision)
    return found


def _step_within_bounds(system: System, strategy: Array, move: Array, step: float) -> float:
    """A step of about one standard error. A tiny one would magnify the noise of a chaotic population."""
    lower, upper = np.array([(trait.lower, trait.upper) for trait in system.definitions.values()]).T
    for trial in (step, -step, step / 10, -step / 10):
        if ((lower <= strategy + trial * move) & (strategy + trial * move <= upper)).all():
            return trial
    return step / 1000


def _principal_moves(system: System, moves: Array) -> tuple[Array, Array, Array]:
    """The singular value decomposition of the moves.

    Its signs, and so the side on which a slope is taken, depend on the traits that stay still. A flowering plant has
    more of those in one spelling than in another, so only the terms of flowering are kept among them.
    """
    traits = list(range(len(system.traits)))
    if is_flowering_plant(system.model):
        traits = list(dict.fromkeys([*flowering_traits(system).values(), *np.flatnonzero(moves.any(axis=0))]))
    weights, lengths, directions = np.linalg.svd(moves[:, traits], full_matrices=False)
    return weights, lengths, directions @ np.eye(len(system.traits))[traits]


def _outcomes_with_moves(system: System, resident: Stationary, moves: Array) -> dict[str, Array]:
    """The outcomes in each batch, with the first-order effect of that batch's move.

    The moves average 0, so they change only the errors, and a short run gives their effect well enough.
    """
    outcomes = _outcomes(resident)
    if not moves.any():
        return outcomes
    short, before = system, outcomes
    if system.supply and system.pilot:  # any other population might fare quite differently in fewer years
        short, before = system.pilot, _outcomes(Stationary(system.pilot, resident.strategy))
    weights, lengths, directions = _principal_moves(system, moves)
    means = {name: values.mean(axis=0) for name, values in before.items()}
    for weight, length, direction in zip(weights.T, lengths, directions, strict=True):
        if length > 1e-9 * lengths[0]:
            step = _step_within_bounds(system, resident.strategy, length * direction, 1 / len(moves))
            moved = _outcomes(Stationary(short, resident.strategy + step * length * direction, like=resident))
            for name in moved.keys() & means.keys() & outcomes.keys():
                slope = (moved[name].mean(axis=0) - means[name]) / step
                outcomes[name] = outcomes[name] + np.multiply.outer(weight, slope)
    return outcomes


def describe_ess(system: System, ess: Ess, checks: Collection[str] = MESH_AND_RANGE) -> EssReport:
    """The ESS and its population, with their errors. A finite ESS is tried on whatever `checks` names."""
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
        doubts=[doubt.cause for doubt in ess.doubts],
    )
    if ess.status in ("no_cost", "extinction"):  # there is no population at such a strategy to describe
        return report
    resident = Stationary(system, ess.strategy)
    moves = _moves(resident, ess)
    errors, outcomes = standard_error(moves), _outcomes_with_moves(system, resident, moves)
    by_age = outcomes.pop("thresholds", None)
    return replace(
        report,
        strategy_mc_se=system.named(errors),
        thresholds=None if by_age is None else Thresholds(by_age.mean(axis=0), standard_error(by_age)),
        summary={name: estimate(values) for name, values in outcomes.items()},
        warnings=warnings_about(resident, partial(_headlines, ess, errors), checks if ess.finite else ()),
    )
