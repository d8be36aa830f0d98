"""A format 1 model's vital rates on the mesh, by their old names. Arrays are [row, age, quality, size]."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, get_args

import numpy as np

from stochipm.engine.mesh import StageMesh
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.algebra import factors
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.formula import Formula
from stochipm.expressions.values import Values
from stochipm.model.equations import Equations, equations_of
from stochipm.model.flowering_plant import STAGE, Lifespan, Mortality, flowering_life_cycle
from stochipm.model.model import FloweringModel, Model, as_regressions
from stochipm.model.terms import design
from stochipm.montecarlo import Array

INTERCEPT = "flowering.intercept"
FITTED_RATES = {"survival", "flowering_logit", "flowering", "seeds", "establishment"}


def is_flowering_plant(model: Model) -> bool:
    """Whether a model is the flowering plant of model/flowering_plant.py, however its file or study spelt that.

    Its rates may be any expressions, but must be put together as that life cycle's are. The only density dependence
    may be a limit of microsites, and neither a seed's establishment nor a recruit's size may depend on the parent.
    """
    equations = equations_of(model, ())
    if list(equations.stages) != [STAGE] or not set(equations.cycle.rates) >= FITTED_RATES:
        return False
    if not any(_is_built_as(equations, outline) for outline in _outlines(microsites=bool(equations.totals))):
        return False
    if not all(transition.size and not transition.quality for transition in equations.transitions):
        return False
    (recruitment,) = (transition for transition in equations.transitions if transition.births)
    of_recruits = recruitment.destination_names | equations.rate("establishment", STAGE).names
    of_others = recruitment.destination_names.union(
        *(transition.names for transition in equations.transitions if not transition.births)
    )
    return of_recruits.isdisjoint(equations.states_of(STAGE)) and of_others.isdisjoint(equations.totals)


def _outlines(microsites: bool) -> Iterator[dict[str, Any]]:
    """Every form that the flowering plant's life cycle can take."""
    for life_cycle, mortality, changes_fate in product(get_args(Lifespan), get_args(Mortality), (False, True)):
        yield flowering_life_cycle(
            life_cycle, mortality, {}, flowering_changes_fate=changes_fate, microsites=microsites
        )


def _is_built_as(equations: Equations, outline: Mapping[str, Any]) -> bool:
    """Whether the rates, totals and transitions are those of an outline, with their factors in any order."""

    def equals(formula: Formula, text: str) -> bool:
        return factors(formula) == factors(equations.formula(text, STAGE))

    rates, totals, transitions = outline["rates"], outline["totals"], outline["transitions"]
    if {formula.name for formula in equations.transitions} != set(transitions) or set(equations.totals) != set(totals):
        return False
    for formula in equations.transitions:
        text = transitions[formula.name].get("births" if formula.births else "rate")
        if text is None or not equals(formula.rate, text):
            return False
    has_rates = all(equals(equations.formula(name, STAGE), text) for name, text in rates.items())
    return has_rates and all(equals(equations.totals[name][STAGE], totals[name][STAGE]) for name in totals)


def flowering_model(system: System) -> FloweringModel:
    return as_regressions(system.model)


def has_flowering(system: System) -> bool:
    """Whether it is of format 1, or has the rates that a fit of flowering gives, and one sized stage."""
    sized = [stage for stage in system.equations.stages.values() if stage.size]
    return len(sized) == 1 and {"flowering_logit", "seen_flowering"} <= set(system.equations.cycle.rates)


def plant_block(system: System) -> StageMesh:
    return next(block for block in system.mesh.blocks.values() if block.stage.size)


def named(system: System, rate: str) -> Formula:
    """One of the rates in model/translate.py."""
    return system.equations.rate(rate, plant_block(system).name)


def on_mesh(system: System, values: Values, rate: str) -> Array:
    return plant_block(system).full(values.rate(named(system, rate)))


def mean_logit(system: System, strategy: Array) -> Array:
    """The logit of flowering without year effects: [age, quality, size]."""
    average = system.average_year
    return on_mesh(average, YearlyKernels(average, strategy).values(slice(1)), "flowering_logit")[0]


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
    transitions = [transition for transition in average.equations.transitions if INTERCEPT in transition.names]
    if not transitions or any(
        not transition.births or INTERCEPT in transition.destination_names for transition in transitions
    ):
        return False
    for shift in np.linspace(-20, 20, 9):
        shifted = strategy + shift * (np.array(system.variables) == INTERCEPT)
        values = YearlyKernels(average, shifted, totals).values(slice(1))
        if not all((values.rate(derivative(transition.rate, INTERCEPT)) >= 0).all() for transition in transitions):
            return False
    return True


def constant_establishment(model: Model) -> dict[str, float | None]:
    """What a stage file records of a model whose density dependence was frozen."""
    return {"establishment": model.establishment.probability} if isinstance(model, FloweringModel) else {}
