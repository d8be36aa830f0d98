"""The terms of flowering as traits that evolve. They go by their short names here, such as `intercept`."""

from collections.abc import Collection

import numpy as np

from stochipm.engine.derivatives import without_derivatives
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.derivatives import derivative
from stochipm.flowering.plants import has_flowering, is_flowering_plant, named
from stochipm.model.traits import FLOWERING, INTERCEPT, INTERCEPT_SD
from stochipm.montecarlo import Array


def flowering_traits(system: System) -> dict[str, int]:
    """The place of each in a strategy."""
    places = enumerate(system.variables)
    return {name.removeprefix(FLOWERING): place for place, name in places if name.startswith(FLOWERING)}


def are_flowering_terms(system: System, traits: Collection[str]) -> bool:
    """Whether the model is the flowering plant, and these traits are terms of its flowering that have no bounds."""
    if not is_flowering_plant(system.model):
        return False
    smooth = named(system, "flowering").names - set(without_derivatives(system.equations))
    terms = {name for name in smooth if name.startswith(FLOWERING)}
    chosen = [system.definitions[system.traits[system.trait_index(name)]] for name in traits]
    are_unbounded = all(np.isinf([trait.lower, trait.upper]).all() for trait in chosen)
    return are_unbounded and {INTERCEPT, *(trait.variable for trait in chosen)} <= terms


def term_columns(system: System) -> dict[str, Array]:
    """What each coefficient multiplies in the logit of flowering: [age, quality, size], where the axes broadcast.

    A chance that was averaged over plots has a logit that is not linear. So a term is measured by its effect beside
    the intercept's, with every coefficient at 0, where the chance is far from 0 and from 1.
    """
    average, places = system.average_year, flowering_traits(system)
    strategy = system.estimate.copy()
    strategy[list(places.values())] = 0
    values, logit = YearlyKernels(average, strategy).values(slice(1)), named(average, "flowering_logit")
    effects = {
        term: values.rate(derivative(logit, FLOWERING + term))[0] for term in places if FLOWERING + term != INTERCEPT_SD
    }
    return {term: effect / effects["intercept"] for term, effect in effects.items()}


def flowering_is_free(system: System, strategy: Array) -> bool:
    """Whether more flowering only ever adds births, so that nothing can make it pay to flower less."""
    if not has_flowering(system) or INTERCEPT not in system.variables:
        return False
    average, totals = system.average_year, dict.fromkeys(system.equations.totals, np.ones(1))
    transitions = [transition for transition in average.equations.transitions if INTERCEPT in transition.names]
    if not transitions or any(
        not transition.births or INTERCEPT in transition.destination_names for transition in transitions
    ):
        return False
    for shift in np.linspace(-20, 20, 9):
        shifted = strategy + shift * (np.array(system.variables) == INTERCEPT)
        values = YearlyKernels(average, shifted, totals).values(slice(1))
        if any((values.rate(derivative(transition.rate, INTERCEPT)) < 0).any() for transition in transitions):
            return False
    return True
