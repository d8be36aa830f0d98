"""A format 1 model's vital rates on the mesh, by their old names. Arrays are [row, age, quality, size]."""

import numpy as np

from stochipm.engine.mesh import Block
from stochipm.engine.system import System
from stochipm.engine.yearly import Kernels
from stochipm.errors import Undefined
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.formula import Formula
from stochipm.expressions.values import Values
from stochipm.model.base import Model
from stochipm.model.format1 import FloweringModel
from stochipm.model.terms import design
from stochipm.montecarlo import Array

INTERCEPT = "flowering.intercept"


def flowering_model(system: System) -> FloweringModel:
    if not isinstance(system.model, FloweringModel):
        raise Undefined(f"{system.model.name}: this analysis is of flowering, and needs a model of format 1.")
    return system.model


def has_flowering(system: System) -> bool:
    """Whether it is of format 1, or has the rates that a fit of flowering gives, and one sized stage."""
    sized = [stage for stage in system.equations.stages.values() if stage.size]
    return len(sized) == 1 and {"flowering_logit", "seen_flowering"} <= set(system.equations.cycle.rates)


def plant_block(system: System) -> Block:
    return next(block for block in system.mesh.blocks.values() if block.stage.size)


def named(system: System, rate: str) -> Formula:
    """One of the rates in model/translate.py."""
    return system.equations.rate(rate, plant_block(system).name)


def on_mesh(system: System, values: Values, rate: str) -> Array:
    return plant_block(system).full(values.rate(named(system, rate)))


def mean_logit(system: System, strategy: Array) -> Array:
    """The logit of flowering without year effects: [age, quality, size]."""
    average = system.average_year
    return on_mesh(average, Kernels(average, strategy).values(slice(1)), "flowering_logit")[0]


def flowering_terms(system: System) -> dict[str, Array]:
    """The value of each term of the flowering regression."""
    model, block = flowering_model(system), system.mesh.only
    states = block.size[None, None], block.age[:, None, None] + 1, block.quality[None, :, None]
    return design(model.flowering, *states, model.size.limits)


def thresholds(system: System, strategy: Array) -> Array:
    """By age class, the size at which half of plants flower in an average year; NaN if out of range."""
    block = plant_block(system)
    rows = np.tensordot(mean_logit(system, strategy), block.quality_weight, (1, 0))
    found = np.full(len(rows), np.nan)
    for age, row in enumerate(rows):
        for cell in np.flatnonzero((row[:-1] < 0) & (row[1:] >= 0))[:1]:
            found[age] = np.interp(0, row[cell : cell + 2], block.size[cell : cell + 2])
    return found


def flowering_is_free(system: System, strategy: Array) -> bool:
    """Whether more flowering only ever adds births, so that nothing can make it pay to flower less."""
    if not has_flowering(system) or INTERCEPT not in system.variables:
        return False
    average, totals = system.average_year, dict.fromkeys(system.equations.totals, np.ones(1))
    links = [link for link in average.equations.links if INTERCEPT in link.names]
    if not links or any(not link.births or INTERCEPT in link.destination_names for link in links):
        return False
    for shift in np.linspace(-20, 20, 9):
        shifted = strategy + shift * (np.array(system.variables) == INTERCEPT)
        values = Kernels(average, shifted, totals).values(slice(1))
        if not all((values.rate(derivative(link.rate, INTERCEPT)) >= 0).all() for link in links):
            return False
    return True


def constant_establishment(model: Model) -> dict[str, float | None]:
    """What a stage file records of a model whose density dependence was frozen."""
    return {"establishment": model.establishment.probability} if isinstance(model, FloweringModel) else {}
