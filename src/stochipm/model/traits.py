"""What can evolve. A strategy is a value for each trait."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.model.base import ModelKeys
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.years import year_covariance

FLOWERING = "flowering."  # begins the name of each term of flowering
INTERCEPT = "flowering.intercept"
INTERCEPT_SD = "flowering.intercept_sd"  # between years. It scales all the year effects of flowering


@dataclass(frozen=True)
class Trait:
    variable: str  # its name in the formulas
    value: float  # the model's own
    lower: float = -math.inf
    upper: float = math.inf
    scales: tuple[str, ...] = ()  # the parameters whose year effects are in proportion to it


def traits_of(model: ModelKeys, wanted: Iterable[str] = ()) -> dict[str, Trait]:
    """A model's usual traits, and any others that are `wanted`.

    In format 2 the usual ones are the parameters. In format 1 they are the terms of flowering, by their short names.
    """
    possible = _possible_traits(model)
    if isinstance(model, LifeCycle):
        usual = list(model.parameters)
    else:
        usual = [name for name, trait in possible.items() if trait.variable.startswith(FLOWERING)]
    return {name: possible[name] for name in [*usual, *(_name_among(possible, model, name) for name in wanted)]}


def trait_name(model: ModelKeys, name: str) -> str:
    """What the model calls a trait. A term of flowering may be given with or without `flowering.` before it."""
    return _name_among(_possible_traits(model), model, name)


def _name_among(traits: dict[str, Trait], model: ModelKeys, name: str) -> str:
    if name in traits:
        return name
    for own, trait in traits.items():
        if trait.variable in (name, FLOWERING + name):
            return own
    lack = "there is no parameter" if isinstance(model, LifeCycle) else "flowering has no"
    raise InputError(f"{model.name}: {lack} '{name}'. {suggest(name, traits)}")


def _possible_traits(model: ModelKeys) -> dict[str, Trait]:
    means = model.coefficients()
    traits = {name: Trait(name, value) for name, value in means.items()}
    varying, covariance = year_covariance(model) if INTERCEPT in means else ((), np.zeros(0))
    if INTERCEPT in varying and INTERCEPT_SD not in means:
        sd = float(np.sqrt(np.diag(covariance))[varying.index(INTERCEPT)])
        terms = tuple(name for name in means if name.startswith(FLOWERING))
        traits[INTERCEPT_SD] = Trait(INTERCEPT_SD, sd, scales=terms)
    if isinstance(model, LifeCycle):
        return traits | {name: Trait(name, means[name], *model.limits_of(name)) for name in model.bounds}
    return {name.removeprefix(FLOWERING): trait for name, trait in traits.items()}
