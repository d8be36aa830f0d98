"""What can evolve. A strategy is a value for each trait."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.model.base import ModelKeys
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.years import year_covariance

INTERCEPT_SD = "intercept_sd"


@dataclass(frozen=True)
class Trait:
    variable: str  # in the formulas
    value: float  # the model's own
    lower: float = -math.inf
    upper: float = math.inf
    scales: tuple[str, ...] = ()  # the parameters whose year effects are in proportion to it


def full_name(model: ModelKeys, trait: str) -> str:
    """The terms of flowering go by their own names in a life cycle too, unless a parameter has that name."""
    parameters = model.parameter_values()
    is_short = isinstance(model, LifeCycle) and trait not in parameters and f"flowering.{trait}" in parameters
    return f"flowering.{trait}" if is_short else trait


def traits_of(model: ModelKeys, wanted: Iterable[str] = ()) -> dict[str, Trait]:
    """In format 2, every parameter. In format 1, the flowering terms, and any other coefficient that is `wanted`."""
    means = model.coefficients()
    if isinstance(model, LifeCycle):
        traits = {name: Trait(name, value, *model.limits_of(name)) for name, value in means.items()}
    else:
        traits = _flowering_traits(model)
    for name in (full_name(model, name) for name in wanted):
        if name in traits or name in (trait.variable for trait in traits.values()):
            continue
        if name in means:
            traits[name] = Trait(name, means[name])
        elif isinstance(model, LifeCycle):
            raise InputError(f"{model.name}: there is no parameter '{name}'. {suggest(name, traits)}")
        else:
            others = [other for other in means if not other.startswith("flowering.")]
            raise InputError(f"{model.name}: flowering has no '{name}'. {suggest(name, [*traits, *others])}")
    return traits


def _flowering_traits(model: ModelKeys) -> dict[str, Trait]:
    """Where flowering varies between years, the intercept's sd scales all its year effects."""
    flowering = {name: value for name, value in model.coefficients().items() if name.startswith("flowering.")}
    traits = {name.removeprefix("flowering."): Trait(name, value) for name, value in flowering.items()}
    names, covariance = year_covariance(model)
    if "flowering.intercept" in names:
        sd = float(np.sqrt(np.diag(covariance))[names.index("flowering.intercept")])
        traits[INTERCEPT_SD] = Trait(INTERCEPT_SD, sd, scales=tuple(flowering))
    return traits
