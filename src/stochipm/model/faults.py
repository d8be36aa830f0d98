"""Rates that no organism can have: negative, undefined, or survival above 1."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from stochipm.errors import InputError
from stochipm.expressions.formula import Formula, variable
from stochipm.expressions.values import Values
from stochipm.model.distributions import DENSITY, FAMILIES, Destination
from stochipm.model.equations import Equations, TransitionFormula, equations_of
from stochipm.model.life_cycle import LifeCycle
from stochipm.model.variables import extreme_years, stage_variables, year_variables
from stochipm.model.years import draw_years
from stochipm.montecarlo import Array

LARGEST_RATE = 1e100
ROUNDING = 1e-9
TRIAL_TOTALS = (1e2, 1e-6, 1e-2, 1.0, 1e4, 1e8)


@dataclass(frozen=True)
class Fault:
    key: str
    message: str
    names: frozenset[str]  # of the variables that it depends on
    computable: bool = False  # whether the model still gives numbers

    def __str__(self) -> str:
        return f"{self.key}: {self.message}"


def _where(wrong: Array, names: Collection[str], values: Values) -> str:
    """Words for the first place that is wrong, which give the variables that differ from place to place."""
    found, place = [], np.argwhere(wrong)[0]
    for name in sorted(names):
        if np.ndim(values[variable(name)]) == wrong.ndim:
            own = values.rate(variable(name))
            value = own[tuple(np.minimum(place, np.array(own.shape) - 1))]
            found.append(f"{name.partition('@')[0]} is {value:.4g}")
    return f" where {' and '.join(found)}" if found else ""


def _rate_faults(equations: Equations, transition: TransitionFormula, values: Values) -> Iterator[Fault]:
    rate, key, names = values.rate(transition.rate), equations.called(transition.key), transition.rate.names
    if not np.isfinite(rate).all() and not equations.wording:
        advice = "Look for a division by 0, or the log or root of a negative number."
        yield Fault(key, f"is undefined{_where(~np.isfinite(rate), names, values)}. {advice}", names)
    elif not rate.max() < LARGEST_RATE:
        advice = equations.wording.get("overflow", "Check its parameters, and the scale of size.")
        yield Fault(key, f"overflows{_where(~(rate < LARGEST_RATE), names, values)}. {advice}", names)
    elif rate.min() < -ROUNDING:
        where = _where(rate == rate.min(), names, values)
        advice = "Keep it at 0 or above, with logistic, exp or max."
        yield Fault(key, f"is negative ({rate.min():.4g}){where}. {advice}", names)


def _destination_faults(equations: Equations, destination: Destination, values: Values) -> Iterator[Fault]:
    key, names = equations.called(destination.key), destination.names
    if destination.family != DENSITY:
        family = FAMILIES[destination.family]
        valid = values.rate(destination.as_written(family.valid)) == 1
        for argument in destination.arguments:
            valid = valid & np.isfinite(values.rate(argument))
        if not valid.all():
            where = _where(~valid, names, values)
            yield Fault(key, f"is undefined{where}. Give it finite arguments, and {family.requirement}.", names)
        if not valid.all() or destination.family == "normal":
            return
    cells = values.cells(destination.cells)
    wrong = np.asarray(~(np.isfinite(cells) & (cells >= 0)).all(axis=-1))
    if wrong.any():
        where = _where(wrong, names, values)
        advice = "Check it, and that the size range and the mesh hold some of it."
        yield Fault(key, f"is negative, undefined or 0 in every cell{where}. {advice}", names)


def _survival_fault(equations: Equations, stage: str, values: Values) -> Iterator[Fault]:
    transitions = [
        transition for transition in equations.transitions if transition.source == stage and not transition.births
    ]
    if not transitions:
        return
    total: Formula = reduce(add, (transition.rate for transition in transitions))
    survival = values.rate(total)
    if survival.max() > 1 + ROUNDING:
        where = _where(survival == survival.max(), total.names, values)
        yield Fault(
            " + ".join(transition.key for transition in transitions),
            f"survival from '{stage}' sums to {survival.max():.6g}{where}, which is above 1. Lower it, or write "
            "'births' for a transition that makes new individuals.",
            total.names,
            computable=True,
        )


def find_faults(equations: Equations, values: Values) -> Iterator[Fault]:
    for transition in equations.transitions:
        yield from _rate_faults(equations, transition, values)
        for destination in transition.destinations:
            yield from _destination_faults(equations, destination, values)
    for stage in equations.stages:
        yield from _survival_fault(equations, stage, values)


def check_whatever_the_totals(equations: Equations, values: Values) -> None:
    """Refuse rates that are impossible at every one of TRIAL_TOTALS. The real totals need a resident."""
    lasting: dict[str, Fault] | None = None
    for total in TRIAL_TOTALS:
        trial = Values(dict.fromkeys(equations.totals, np.float64(total)), values)
        found = {fault.key: fault for fault in find_faults(equations, trial)}
        lasting = found if lasting is None else {key: fault for key, fault in lasting.items() if key in found}
        if not lasting:
            return
    # Totals of different kinds are never alike, so with several these trials prove nothing.
    for fault in (lasting or {}).values():
        if len(fault.names & set(equations.totals)) <= 1:
            raise InputError(str(fault))


def check_on_loading(model: LifeCycle) -> None:
    """Try the rates before there is a mesh or a seed: at a hundred sizes, in the most extreme of a thousand years."""
    years = draw_years(model, 1000, 0, 0)
    equations = equations_of(model, years.names)
    variables = {name: np.float64(value) for name, value in model.coefficients().items()}
    yearly = year_variables(years, extreme_years(year_variables(years, slice(None))))
    for name, stage in model.stages.items():
        size = stage.size.midpoints(100) if stage.size else np.zeros(1)
        lifelong = np.unique(np.array([-2, 0, 2]) * (stage.quality_sd or 0.0))
        quality = stage.quality.midpoints(5) if stage.quality else lifelong
        variables |= stage_variables(name, stage, size, quality)
    rows = max(map(len, yearly.values()), default=1)
    for row in range(rows):
        own = {name: values[row : row + 1] for name, values in yearly.items()}
        check_whatever_the_totals(equations, Values(variables | own))
