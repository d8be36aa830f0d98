"""The search for an ESS in any life cycle, and the kind of strategy that it ends at."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from stochipm.analysis.evolution.outcome import STATUS, Ess, OtherPoint, singular_status, traits_as_text, with_stability
from stochipm.analysis.evolution.persistence import loss_of_regulation, without_search
from stochipm.analysis.evolution.search import NEUTRAL, EssSearch
from stochipm.analysis.evolution.space import REACH, NaturalCoordinates
from stochipm.analysis.evolution.stability import FLAT, Neighbourhood
from stochipm.engine.regulation import Fate
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError
from stochipm.model.ranges import Range
from stochipm.montecarlo import Array

RESTARTS = 2
MOST_LEGS = 8
STRETCH = 4  # how much longer the strides of a leg are, if the one before did not arrive
TOLERANCE = 1e-5
SURVEY_POINTS = 12


def _classify(search: EssSearch, space: NaturalCoordinates, point: Array, converged: bool) -> tuple[Ess, Array | None]:
    """The verdict on a point. If a distant invader is fitter and selection is not disruptive, also that invader."""
    near = Neighbourhood(search, point)
    better, gain = near.fittest_invader
    is_flat = (np.abs(near.convergence_rates) < FLAT).any() and not near.is_ridge
    at_edge = (~near.inside & ~space.at_bounds(point)).any()
    if converged and not (is_flat or at_edge):
        ess = Ess.at(near, *singular_status(near, near.repels, near.disrupts), True)
        ess = with_stability(ess) if ess.status in ("repellor", "branching") else ess  # which noise alone may suggest
    else:
        status = "unbounded" if (is_flat or at_edge) and gain <= NEUTRAL else "not_converged"
        strategy = space.strategy(point)
        place = traits_as_text({name: strategy[trait] for name, trait in zip(space.free, space.traits, strict=True)})
        ess = Ess(status, STATUS[status].format(place), False, strategy, search.path, search.papers_stop)
    is_in_doubt = ess.response is not None and ess.uninvadable is None
    stays = gain <= NEUTRAL or is_in_doubt or ess.status in ("repellor", "branching")
    return ess, None if stays else better


def _kind_of(search: EssSearch, point: Array) -> str:
    found = Neighbourhood(search, point).stability()
    if found.repels:
        return "repellor"
    if None in (found.convergence_stable, found.uninvadable):
        return "singular strategy"
    return "ESS" if found.uninvadable else "local optimum" if found.is_peak else "branching point"


def _other_points(search: EssSearch, space: NaturalCoordinates, found: Array) -> list[OtherPoint]:
    """The other strategies, between a single trait's bounds, at which the selection gradient changes sign."""

    def slope(place: float) -> float:
        try:
            value, gradient = search.gradient(np.array([place]))
        except InputError:  # no resident can live there
            return np.nan
        is_steady = search.resident(np.array([place])).fate in (None, Fate.REGULATED)
        return float(gradient[0]) if np.isfinite(value) and is_steady else np.nan

    places = Range(lower=space.lower[0], upper=space.upper[0]).midpoints(SURVEY_POINTS)
    points = []
    for (left, before), (right, after) in pairwise(zip(places, map(slope, places), strict=True)):
        if before * after < -(FLAT**2) and not left <= found[0] <= right:
            point = np.array([brentq(slope, left, right, xtol=1e-4, disp=False)])
            points.append(
                OtherPoint(_kind_of(search, point), {space.free[0]: float(space.strategy(point)[space.traits[0]])})
            )
    return points


def _leg(search: EssSearch, space: NaturalCoordinates) -> tuple[Ess, Array]:
    """A search in one set of units, and the point that it ends at."""
    point = search.search_from_pilot(space.origin, False, TOLERANCE)
    if point is not None:
        ess, better = _classify(search, space, point, True)
        if ess.status in ("converged", "bound") and better is None:
            return ess, point
    point = space.origin
    for attempt in range(1 + RESTARTS):
        converged = False
        if search.method == "nelder_mead":
            point, converged = search.invade_repeatedly(point)
        if not converged:  # invaders never settle at a branching point
            point, converged = search.find_root(point, TOLERANCE, 3)
        ess, better = _classify(search, space, point, converged)
        if better is None or attempt == RESTARTS:
            break
        point = better
    return ess, point


def find_ess(
    system: System, free: Sequence[str], fixed: Mapping[str, float] | None = None, method: str = "gradient"
) -> Ess:
    """Let the traits in `free` evolve; the others keep the model's values, or those in `fixed`.

    `gradient` follows the selection gradient to its root. `nelder_mead` lets the best invader replace the resident
    again and again, and uses no derivative to search. Without density dependence the ESS simply maximises λs.
    """
    resident = Stationary(system, system.strategy(fixed))
    space = NaturalCoordinates(resident, free)
    search, start = EssSearch(system, space, method), resident.strategy
    if resident.fate is not None and not resident.regulated:
        return without_search(search, start, resident.fate)
    try:
        ess = _all_legs(search, space)
    except InputError:
        # Selection may have led to where nothing can live.
        latest = system.strategy({name: search.path[-1][name] for name in system.traits}) if search.path else start
        if lost := loss_of_regulation(search, start, latest):
            return lost
        raise
    return loss_of_regulation(search, start, ess.strategy) or ess


def _all_legs(search: EssSearch, space: NaturalCoordinates) -> Ess:
    """Search in legs, each of which starts where the last ended, in units that suit that strategy."""
    system, free, stretch = search.system, space.free, 1
    ess, point = _leg(search, space)
    # A trait's natural unit changes as it moves, so the search goes on until it ends in units that suit the place.
    for _ in range(MOST_LEGS):
        at_edge = (np.abs(point) > REACH - 1e-9)[~space.bounded.all(axis=0)].any() and not ess.finite
        stretch = stretch * STRETCH if at_edge or ess.status == "not_converged" else 1
        try:
            following = NaturalCoordinates(Stationary(system, ess.strategy), free, stretch)
            if stretch == 1 and (np.abs(np.log10(following.units / space.units)) < 1).all():
                break
            search.space = following
            ess, point = _leg(search, following)
        except InputError:  # further on, no population is possible
            search.space = space
            break
        space = following
    if len(free) == 1 and space.bounded.all():
        ess = replace(ess, other_points=_other_points(search, space, point))
    return ess
