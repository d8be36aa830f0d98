"""The search for an ESS in any life cycle, and the kind of strategy that it ends at."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from stochipm.analysis.evolution.outcome import STATUS, Ess, OtherPoint, singular_status, with_stability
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
POINTS_ON_THE_WAY = 6
HALVINGS = 12
NO_SEARCH = "No ESS was sought: with {}, the population {}, so there is no steady resident to invade."
OUTGROWS = "There is no ESS: selection frees the population from regulation. It grows without bound beyond {}."
STATUS_OF_FATE = {Fate.CANNOT_PERSIST: "extinction", Fate.UNBOUNDED: "unbounded"}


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
        place = _free_traits(search, strategy)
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
            value = float(space.strategy(point)[space.traits[0]])
            points.append(OtherPoint(_kind_of(search, point), {space.free[0]: value}))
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


def find_ess(system: System, start: Array, free: Sequence[str], method: str) -> Ess:
    """Let the traits in `free` evolve from the strategy `start`. The others keep their values.

    `gradient` follows the selection gradient to its root. `nelder_mead` lets the best invader replace the resident
    again and again, and uses no derivative to search. Without density dependence the ESS simply maximises λs.
    """
    resident = Stationary(system, start)
    space = NaturalCoordinates(resident, free)
    search = EssSearch(system, space, method)
    if resident.fate is not None and not resident.regulated:
        outcome = NO_SEARCH.format(_free_traits(search, start), resident.fate.value)
        return Ess(STATUS_OF_FATE[resident.fate], outcome, False, start)
    try:
        ess = _all_legs(search, space)
    except InputError:
        # Selection may have led to where nothing can live.
        latest = system.strategy({name: search.path[-1][name] for name in system.traits}) if search.path else start
        if lost := _loss_of_regulation(search, start, latest):
            return lost
        raise
    return _loss_of_regulation(search, start, ess.strategy) or ess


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


def _fate(search: EssSearch, strategy: Array) -> Fate | None:
    try:
        return search.invasion.residents(strategy).fate
    except InputError:  # no population is possible there
        return Fate.CANNOT_PERSIST


def _free_traits(search: EssSearch, strategy: Array) -> str:
    return ", ".join(f"{search.system.traits[trait]} = {strategy[trait]:.4g}" for trait in search.space.traits)


def _loss_of_regulation(search: EssSearch, start: Array, end: Array) -> Ess | None:
    """The last regulated strategy on the way from `start` to `end`, if there is an unregulated one beyond it.

    In small steps, a single trait passes every value between. Several may go round, so only their end is tested.
    """
    if not search.system.limited:
        return None
    count = POINTS_ON_THE_WAY if len(search.space.traits) == 1 and not search.system.has_only_supply else 1
    regulated = start
    for beyond in np.linspace(start, end, count + 1)[1:]:
        fate = _fate(search, beyond)
        if fate in STATUS_OF_FATE:
            break
        regulated = beyond
    else:
        return None
    for _ in range(HALVINGS):
        middle = (regulated + beyond) / 2
        if (own := _fate(search, middle)) in STATUS_OF_FATE:
            beyond, fate = middle, own
        else:
            regulated = middle
    assert fate
    _, gradient = search.invasion.gradient(regulated, search.invasion.residents(regulated), search.space.traits)
    if gradient @ (end - start) <= 0:  # selection leads back from here, so the search leapt, as a distant invader may
        if _fate(search, end) not in STATUS_OF_FATE:
            return None
        return Ess("not_converged", STATUS["not_converged"], False, regulated, search.path)
    outcome = STATUS["extinction"] if fate is Fate.CANNOT_PERSIST else OUTGROWS
    return Ess(STATUS_OF_FATE[fate], outcome.format(_free_traits(search, regulated)), False, regulated, search.path)
