"""Whether the population stays regulated on the way that selection takes it."""

import numpy as np

from stochipm.analysis.evolution.outcome import STATUS, Ess, traits_as_text
from stochipm.analysis.evolution.search import EssSearch
from stochipm.engine.regulation import Fate
from stochipm.errors import InputError
from stochipm.montecarlo import Array

SURVEY_POINTS = 6
HALVINGS = 12
NO_SEARCH = "No ESS was sought: with {}, the population {}, so there is no steady resident to invade."
OUTGROWS = "There is no ESS: selection frees the population from regulation. It grows without bound beyond {}."
STATUS_OF_FATE = {Fate.CANNOT_PERSIST: "extinction", Fate.UNBOUNDED: "unbounded"}


def _fate(search: EssSearch, strategy: Array) -> Fate | None:
    try:
        return search.invasion.residents(strategy).fate
    except InputError:  # no population is possible there
        return Fate.CANNOT_PERSIST


def _free_traits(search: EssSearch, strategy: Array) -> str:
    return traits_as_text({search.system.traits[trait]: strategy[trait] for trait in search.space.traits})


def without_search(search: EssSearch, start: Array, fate: Fate) -> Ess:
    """The result for a population that is not regulated to begin with."""
    return Ess(STATUS_OF_FATE[fate], NO_SEARCH.format(_free_traits(search, start), fate.value), False, start)


def loss_of_regulation(search: EssSearch, start: Array, end: Array) -> Ess | None:
    """The last regulated strategy on the way from `start` to `end`, if there is an unregulated one beyond it.

    In small steps, a single trait passes every value between. Several may go round, so only their end is tested.
    """
    if not search.system.limited:
        return None
    count = SURVEY_POINTS if len(search.space.traits) == 1 and not search.system.has_only_supply else 1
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
