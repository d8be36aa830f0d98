"""A flowering plant's life cycle as a model of format 1. It is the reverse of translate.py."""

import math
from typing import Any

from stochipm.model.flowering_plant import STAGE, Lifespan, Mortality
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.model import FloweringModel
from stochipm.model.terms import RATES


def as_format_1(
    cycle: LifeCycle, life_cycle: Lifespan, mortality: Mortality, establishment_probability: float | None, source: str
) -> FloweringModel:
    """The life cycle must have only the terms that format 1 has, as parameters named `rate.term`.

    An `establishment_probability` that was given is written as it was, and not from its log. Errors name `source`.
    """
    stage = cycle.stages[STAGE]
    assert stage.size
    content: dict[str, Any] = {rate: {} for rate in RATES}
    for name, value in cycle.parameters.items():
        rate, _, term = name.partition(".")
        if rate in RATES:
            content[rate][term] = value

    if "recruits" in cycle.parameters:
        content["establishment"] = {"recruits": cycle.parameters["recruits"], "paired": True}
    elif "recruits" in cycle.environment.covariates:
        content["establishment"] = {"recruits": cycle.environment.covariates["recruits"]}
    else:
        estimate = math.exp(cycle.coefficients()["establishment.intercept"])
        content["establishment"] = {"probability": establishment_probability or estimate}

    content |= {
        "name": cycle.name,
        "size": stage.size.model_dump(),
        "max_age": stage.max_age,
        "life_cycle": life_cycle,
        "mortality": mortality,
        "eviction": cycle.eviction,
        "environment": cycle.environment.model_dump(exclude={"covariates", "sequence"}),
    }
    return FloweringModel.parse(content, source)
