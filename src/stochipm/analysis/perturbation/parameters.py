"""Perturbations of parameters, and of named rates as functions.

The totals are held as the resident set them, so these describe a rare invader.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from stochipm.analysis.perturbation.measures import Measure, RunningSums, Table3, logged_vectors
from stochipm.engine.derivatives import TransitionDerivatives, without_derivatives
from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.expressions.values import Values
from stochipm.model.equations import Equations, equations_of, nudge
from stochipm.montecarlo import Array, jackknife_error

PARTITION = ("nonlinear_averaging", "variance_of_score", "squared_score")
NO_DERIVATIVE = "{} moves a jump, and so has no derivative. Write a steep logistic instead."


@dataclass(frozen=True)
class RateFunction:
    """A named rate, state by state in one stage. Without a stage it is the same for all, and is one number."""

    rate: str
    stage: str | None


@dataclass(frozen=True)
class Sensitivities:
    names: list[str]
    parameters: Table3
    partition: dict[str, Measure]  # the terms of eq. 13, which sum to 2 / λs times `sensitivity_added_variance`
    functions: dict[str, Table3]
    notes: list[str]

    @property
    def warnings(self) -> list[ResultWarning]:
        return [ResultWarning(note, quantities=("sensitivities",)) for note in self.notes]

    def to_dict(self) -> dict[str, Array]:
        content = self.parameters.arrays("parameters") | {"parameters.name": np.array(self.names, dtype=str)}
        for name, term in self.partition.items():
            content |= term.arrays(f"parameters.{name}")
        for name, table in self.functions.items():
            content |= table.arrays(name)
        return content | {"notes": np.array(self.notes, dtype=str)}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        tables = Table3.all_stored(content)
        partition = {name: Measure.stored(content, f"parameters.{name}") for name in PARTITION}
        names, notes = (list(map(str, content.get(key, ()))) for key in ("parameters.name", "notes"))
        return cls(names, tables.pop("parameters"), partition, tables, notes)


def _nudged(system: System) -> Equations:
    """Return the equations with a variable added to each named rate, so that the rate has derivatives."""
    return equations_of(system.model, system.years.names, nudged=True, traits=system.traits)


def usual_functions(system: System) -> dict[str, RateFunction]:
    """Return every named rate that a transition uses."""
    equations, functions = system.equations, {}
    for rate in equations.cycle.rates:
        using = [transition for transition in _nudged(system).transitions if nudge(rate) in transition.names]
        for stage in dict.fromkeys(transition.source for transition in using):
            formula = equations.rate(rate, stage)
            if equations.lacking(formula, stage):  # it is a function of next size, inside a density
                continue
            if formula.depends_on(equations.states_of(stage)):
                functions[f"rate.{rate}.{stage}"] = RateFunction(rate, stage)
            else:
                functions[f"rate.{rate}"] = RateFunction(rate, None)
    return functions


class Scores:
    """<v, (∂K/∂θ) w> and <v, (∂²K/∂θ²) w> over a span, for any variable θ of the equations."""

    def __init__(self, vectors: StructureAndValue, equations: Equations, values: Values) -> None:
        self._vectors, self._transitions = vectors, []
        transitions = vectors.kernels.system.transitions
        for on_mesh, formula, expected in zip(transitions, equations.transitions, vectors.expected_values, strict=True):
            derivatives = TransitionDerivatives(on_mesh, formula, values, on_mesh.target.of(vectors.value), expected)
            self._transitions.append((formula, on_mesh.source.of(vectors.structure), derivatives))

    def by_state(self, name: str, stage: str, order: int) -> Array:
        total = np.zeros((len(self._vectors.span), *self._vectors.kernels.system.mesh.blocks[stage].shape))
        for transition, structure, derivatives in self._transitions:
            if transition.source == stage and name in transition.names:
                total += structure * (derivatives.first(name) if order == 1 else derivatives.second(name))
        return total

    def by_year(self, names: Iterable[str], order: int) -> Array:
        """Return the first or second derivative of each year's growth in each variable: [year, name]."""
        stages, names = self._vectors.kernels.system.mesh.blocks, list(names)
        scores = np.zeros((len(self._vectors.span), len(names)))
        for column, name in enumerate(names):
            scores[:, column] = sum(self.by_state(name, stage, order).sum(axis=(1, 2, 3)) for stage in stages)
        return scores


def yearly_values(system: System, values: Values, years: int) -> Array:
    """Return the values θ(t) [year, parameter]."""
    found = np.empty((years, len(system.equations.parameters)))
    for column, formula in enumerate(system.equations.parameters.values()):
        found[:, column] = values.rate(formula).ravel()
    return found


def sensitivities(resident: Stationary, functions: Mapping[str, RateFunction]) -> Sensitivities:
    system, nudged = resident.system, _nudged(resident.system)
    names, stages = list(system.equations.parameters), list(system.mesh.blocks)
    of_parameters, of_functions = RunningSums(resident), {key: RunningSums(resident) for key in functions}
    moments = np.zeros((len(resident.batch_years), 3, len(names)))
    no_nudges = {nudge(rate): np.float64(0) for rate in system.equations.cycle.rates}
    for vectors in logged_vectors(resident):
        batch, values = vectors.span.batch, vectors.values
        scores = Scores(vectors, system.equations, values)
        first, second = scores.by_year(names, 1), scores.by_year(names, 2)
        of_parameters.add_yearly(batch, yearly_values(system, values, len(first)), first, second)
        moments[batch] += np.sum([first, first**2, second], axis=1)
        scores = Scores(vectors, nudged, Values(no_nudges, values))
        for key, function in functions.items():
            entries = values.rate(system.equations.rate(function.rate, function.stage or stages[0]))
            name = nudge(function.rate)
            if function.stage:
                first, second = (scores.by_state(name, function.stage, order) for order in (1, 2))
            else:
                entries, (first, second) = entries[:, 0, 0], (scores.by_year([name], order) for order in (1, 2))
            of_functions[key].add_yearly(batch, entries, first, second)
    jumps = without_derivatives(nudged)
    undefined = np.array([name in jumps for name in names], bool)
    tables = {
        key: _blanked(of_functions[key].result(), np.array(nudge(function.rate) in jumps))
        for key, function in functions.items()
    }
    moments[:, :, undefined] = np.nan
    blank = [name for name in names if name in jumps] + [rate for rate in nudged.cycle.rates if nudge(rate) in jumps]
    return Sensitivities(
        names,
        _blanked(of_parameters.result(), undefined),
        _partition(moments, resident.batch_years),
        tables,
        [f"{NO_DERIVATIVE.format(name)} Its sensitivities are left blank." for name in blank],
    )


def _blanked(table: Table3, undefined: Array) -> Table3:
    measures = {field.name: getattr(table, field.name) for field in fields(table)[2:]}
    blanked: dict[str, Any] = {
        name: Measure(*(np.where(undefined, np.nan, part) for part in measure)) for name, measure in measures.items()
    }
    return replace(table, **blanked)


def _partition(moments: Array, years: Sequence[int] | Array) -> dict[str, Measure]:
    """Return the terms of eq. 13, from each batch's sums of the score, its square and the second derivative."""

    def terms(means: Array) -> Array:
        return np.array([means[2], means[0] ** 2 - means[1], -(means[0] ** 2)])

    total, count = moments.sum(axis=0), sum(years)
    others = [terms((total - own) / (count - left)) for own, left in zip(moments, years, strict=True) if left < count]
    values = terms(total / count)
    return dict(zip(PARTITION, map(Measure, values, jackknife_error(np.array(others or [values]))), strict=True))
