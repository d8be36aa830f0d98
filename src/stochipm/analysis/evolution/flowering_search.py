"""The evolutionarily stable flowering strategy, by repeated invasion (Childs et al. 2004, section 2d)."""

from collections.abc import Sequence

import numpy as np

from stochipm.analysis.evolution.ess import RESTARTS
from stochipm.analysis.evolution.outcome import STATUS, Ess
from stochipm.analysis.evolution.search import NEUTRAL, STEP_TOLERANCE, EssSearch
from stochipm.analysis.evolution.stability import FLAT, Neighbourhood
from stochipm.engine.system import System
from stochipm.flowering.coordinates import SD, FloweringCoordinates
from stochipm.flowering.plants import mean_logit
from stochipm.montecarlo import Array

OUTCOMES = STATUS | {
    "step_function": "Flowering is a step function of size: the result is the threshold, not the coefficients.",
    "no_variation": "Selection removes the intercept's variation between years.",
    "unbounded": "The search found no finite ESS: selection drives flowering to all or nothing in a way that no "
    "finite coefficients give.",
    "always_flowers": "There is no finite ESS: selection favours flowering at once, at every size.",
    "never_flowers": "There is no finite ESS: selection favours putting off flowering without limit.",
    "no_cost": "There is no finite ESS: flowering costs nothing in this model, so more of it is always better.",
}


def _without_ess(search: EssSearch, point: Array, status: str) -> Ess:
    return Ess(status, OUTCOMES[status], False, search.space.strategy(point), search.path, search.papers_stop)


def _runaway(search: EssSearch, point: Array) -> Ess | None:
    """The strategy of all flowering, or none, if selection leads to it and nothing invades it."""
    space = search.space
    if "intercept" not in space.free:
        return None
    axis = space.free.index("intercept")
    extremes = np.array([point, point, point])
    extremes[1:, axis] = space.upper[axis], space.lower[axis]
    own, *others = search.fitness(extremes, search.resident(point))
    for extreme, fitness, status in zip(extremes[1:], others, ("always_flowers", "never_flowers"), strict=True):
        logit = mean_logit(search.system, space.strategy(extreme))
        saturated = logit[0].min() > 5 if status == "always_flowers" else logit.max() < -5
        if saturated and fitness > own - NEUTRAL and search.scan(extreme, search.resident(extreme))[1] < NEUTRAL:
            return _without_ess(search, extreme, status)
    return None


def _classify(
    search: EssSearch, space: FloweringCoordinates, point: Array, converged: bool
) -> tuple[Ess, Array | None]:
    """The verdict on a point. If the search was stuck on flat ground, also a fitter point to go on from."""
    near = Neighbourhood(search, point)
    # A step and an sd of zero are real limits. Any other bound is only the edge of the search.
    lowest = point <= space.lower + 1e-9
    step = (np.arange(len(point)) == space.width) & lowest
    steady = (np.array(space.free) == SD) & lowest
    is_flat = (np.abs(near.curvatures) < FLAT).any() and not near.is_ridge
    if is_flat or (~near.inside & ~step & ~steady).any():
        better, gain = near.fittest_invader
        if gain > NEUTRAL:
            return _without_ess(search, point, "not_converged"), better
        return _without_ess(search, point, "unbounded"), None
    space.allow_any_width()  # the best of the step functions may yet lose to gradual flowering
    status = "step_function" if step.any() else "no_variation" if steady.any() else "converged"
    status = status if converged else "not_converged"
    return Ess.at(near, status, OUTCOMES[status], converged), None


def _from_pilot_run(search: EssSearch, space: FloweringCoordinates, step: bool) -> Ess | None:
    """The ESS, if a short run of years leads to one that is convergence stable. Otherwise None."""
    point = search.search_from_pilot(space.origin, True, STEP_TOLERANCE["gradient"])
    if point is None or _runaway(search, point):
        return None
    ess = _classify(search, space, point, True)[0]
    return ess if ess.finite and ess.near and (step or (ess.near.convergence_rates < 0).all()) else None


def find_flowering_ess(system: System, start: Array, free: Sequence[str], method: str, step: bool) -> Ess:
    """Let the terms of flowering in `free` evolve from `start`. With `step`, search among step functions only.

    The method `gradient` finds each best invader by L-BFGS on exact gradients, and `nelder_mead` (Ellner & Rees 2007)
    without them.
    """
    space = FloweringCoordinates(system, start, free, step)
    if found := _from_pilot_run(EssSearch(system, space, method), space, step):
        return found
    space = FloweringCoordinates(system, start, free, step)
    search, point = EssSearch(system, space, method), space.origin
    for _ in range(1 + RESTARTS):
        point, converged = search.invade_repeatedly(point)
        limit = _runaway(search, point)
        if not limit and method == "gradient":
            point, converged = search.find_root(point)
            limit = None if converged else _runaway(search, point)
        if limit:
            return limit
        ess, better = _classify(search, space, point, converged)
        if better is None:
            break
        point = better
    return ess
