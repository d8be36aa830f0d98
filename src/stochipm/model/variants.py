"""Models derived from a model: in the other format, with fewer sources of variation, or with some parts held fixed."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from stochipm.errors import InputError, suggest
from stochipm.model.flowering_plant import STAGE, SURVIVAL_WITHOUT_FLOWERING, Lifespan, Mortality
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.model import FloweringModel, LifeCycleModel, Model
from stochipm.model.outline import words_of
from stochipm.model.ranges import Range
from stochipm.model.terms import RATES, is_spline
from stochipm.model.translate import life_cycle_of
from stochipm.model.years import RECRUITS


def as_life_cycle(model: Model) -> LifeCycleModel:
    """The same model in format 2. Run it in the original's years, which may pair the recruits with the year types."""
    content = life_cycle_of(model).model_dump(by_alias=True)
    if isinstance(model, FloweringModel) and model.establishment.probability:
        content["parameters"]["establishment.probability"] = model.establishment.probability
        content["rates"]["establishment"] = "establishment.probability"
    return LifeCycleModel.unchecked(content, model.name)


def as_format_1(
    cycle: LifeCycle, life_cycle: Lifespan, mortality: Mortality, establishment_probability: float | None, source: str
) -> FloweringModel:
    """A flowering plant in format 1. It must have only the terms that format 1 has, as parameters named `rate.term`.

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


def vary_only(model: FloweringModel, sources: Collection[str]) -> FloweringModel:
    """Hold every rate at its mean coefficients, and `recruits` at their mean, except those named."""
    for source in sources:
        if source not in (*RATES, "recruits"):
            raise InputError(f"vary_only: unknown source '{source}'. {suggest(source, [*RATES, 'recruits'])}")
    sections: dict[str, Any] = {rate: model.means(rate) for rate in RATES if rate not in sources}
    environment, establishment = model.environment, model.establishment
    kept = {name: sd for name, sd in environment.year_sd.items() if name.split(".")[0] in sources}
    sections["environment"] = environment.model_dump() | {
        "year_sd": kept,
        "correlations": [pair for pair in environment.correlations if set(pair[:2]) <= set(kept)],
        "centres": {rate: centre for rate, centre in environment.centres.items() if rate in sources},
        "autocorrelation": environment.autocorrelation if kept else 0.0,
    }
    if establishment.recruits and "recruits" not in sources:
        weights = environment.frequencies() if establishment.paired else None
        sections["establishment"] = {"recruits": [float(np.average(establishment.recruits, weights=weights))]}
    return model.replaced(**sections)


def hold_year_type(model: FloweringModel, index: int) -> FloweringModel:
    """The constant environment in which every year is of one type."""
    sections: dict[str, Any] = {
        rate: {term: value[index] if isinstance(value, list) else value for term, value in getattr(model, rate).items()}
        for rate in RATES
    }
    if model.establishment.paired and model.establishment.recruits:
        sections["establishment"] = {"recruits": [model.establishment.recruits[index]]}
    return vary_only(model.replaced(**sections, environment={}), ())


def with_constant_establishment(plant: Model, probability: float) -> Model:
    """A flowering plant whose seeds all have the same chance of becoming a recruit, in place of microsites."""
    if isinstance(plant, FloweringModel):
        return plant.replaced(establishment={"probability": probability})
    content = plant.model_dump(by_alias=True)
    content["rates"]["establishment"] = repr(float(probability))
    if RECRUITS not in words_of(content):  # then they should no longer make one year differ from another
        for section in (content["parameters"], content["environment"]["covariates"]):
            if isinstance(counts := section.get(RECRUITS), list):
                section[RECRUITS] = [float(np.mean(counts))] * len(counts)
    return plant.replaced(**content)


def until_first_flowering(plant: Model) -> Model:
    """A flowering plant that dies when it first flowers."""
    if isinstance(plant, FloweringModel):
        return plant.replaced(life_cycle="monocarpic")
    transitions = plant.model_dump(by_alias=True)["transitions"]
    if not transitions.pop("growth_after_flowering", None):
        transitions["growth"]["rate"] = SURVIVAL_WITHOUT_FLOWERING
    return plant.replaced(transitions=transitions)


def with_ranges(model: Model, state: str, ranges: Mapping[str, Range]) -> Model:
    """The same rates, on other ranges of `size` or of `quality` for some stages."""
    if isinstance(model, FloweringModel):
        if any(is_spline(term) for rate in RATES for term in getattr(model, rate)):
            raise InputError("the model's splines have no values there, as their knots span the range.")
        return model.model_copy(update={state: ranges[STAGE]})
    stages = model.model_dump()["stages"]
    for name, extent in ranges.items():
        stages[name][state] = extent.model_dump()
    return model.replaced(stages=stages)


def with_totals_held(model: Model, totals: Mapping[str, float]) -> Model:
    """A life cycle in which these totals are plain numbers."""
    cycle = as_life_cycle(model)
    rates = cycle.rates | {name: repr(float(value)) for name, value in totals.items()}
    return cycle.replaced(rates=rates, totals={name: own for name, own in cycle.totals.items() if name not in totals})
