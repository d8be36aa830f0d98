"""Whether a model has flowering, its rates on the mesh [year, age, quality, size], and the means that it adds."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any, get_args

import numpy as np

from stochipm.engine.composition import Composition, composition, mean_states, share
from stochipm.engine.mesh import StageMesh
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.expressions.algebra import factors
from stochipm.expressions.formula import Formula
from stochipm.expressions.values import Values
from stochipm.model.equations import Equations, equations_of
from stochipm.model.flowering_plant import STAGE, Lifespan, Mortality, flowering_life_cycle
from stochipm.model.model import Model
from stochipm.montecarlo import Array

CERTAIN = 40.0  # a logit at which a chance is 1, to within rounding
FITTED_RATES = {"survival", "flowering_logit", "flowering", "seeds", "establishment"}
# The means of a flowering plant, in the order in which tables give them. Any others follow.
ORDER = (
    "log_lambda_s size flowering_size flowering_share establishment survivors_evicted recruits_evicted plants age "
    "flowering_age quality"
)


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


def has_flowering(system: System) -> bool:
    """Whether it has one stage with a size, and the rates that a fit of flowering gives. It may have more stages."""
    sized = [stage for stage in system.equations.stages.values() if stage.size]
    return len(sized) == 1 and {"flowering_logit", "seen_flowering"} <= set(system.equations.cycle.rates)


def plant_block(system: System) -> StageMesh:
    """The states of the stage that has a size."""
    return next(block for block in system.mesh.blocks.values() if block.stage.size)


def named(system: System, rate: str) -> Formula:
    """The formula of a named rate, for the stage that has a size."""
    return system.equations.rate(rate, plant_block(system).name)


def on_mesh(system: System, values: Values, rate: str) -> Array:
    """A named rate at each state of that stage."""
    return plant_block(system).full(values.rate(named(system, rate)))


def mean_logit(system: System, strategy: Array) -> Array:
    """The logit of flowering without year effects: [age, quality, size]."""
    average = system.average_year
    logit = on_mesh(average, YearlyKernels(average, strategy).values(slice(1)), "flowering_logit")[0]
    # The logit of a chance that was averaged over plots is infinite, or undefined, where the chance rounds to 1.
    return np.nan_to_num(logit, nan=CERTAIN, posinf=CERTAIN, neginf=-CERTAIN)


def thresholds(system: System, strategy: Array) -> Array:
    """By age class, the size at which half of plants flower in an average year; NaN if out of range."""
    block = plant_block(system)
    logits = np.tensordot(mean_logit(system, strategy), block.quality_weight, (1, 0))
    found = np.full(len(logits), np.nan)
    for age, logit in enumerate(logits):
        crossings = np.flatnonzero((logit[:-1] < 0) & (logit[1:] >= 0))
        if len(crossings):
            cells = slice(crossings[0], crossings[0] + 2)
            found[age] = np.interp(0, logit[cells], block.size[cells])
    return found


def flowering_composition(resident: Stationary) -> Composition:
    """Any life cycle with flowering has a mean size at flowering, and the flowering plant has more.

    Its mean age counts from 0 and its age at flowering from 1, as in Childs et al. (2003, Table 1).
    """
    system, block = resident.system, plant_block(resident.system)
    is_plant = is_flowering_plant(system.model)
    weights = {"flowering": [(block.name, named(system, "seen_flowering"))]}
    if is_plant:
        weights["seeds"] = [(block.name, named(system, "seed_output"))]
    found = composition(resident, weights)
    sums = found.weighted
    of_flowering = mean_states(block, sums["flowering"])
    batches = found.batches | {"flowering_size": of_flowering["size"]}
    if is_plant:
        batches["flowering_share"] = share(sums["flowering"], sums["all"])
        batches["establishment"] = share(sums["recruits"], sums["seeds"])
        if "age" in of_flowering:
            batches["flowering_age"] = of_flowering["age"] + 1
        batches = {name: batches[name] for name in ORDER.split() if name in batches} | batches
    return replace(found, batches=batches)
