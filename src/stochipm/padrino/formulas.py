"""Rewrite a model's formulas as expressions of format 2."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stochipm.errors import InputError
from stochipm.expressions.build import ONE, ZERO
from stochipm.expressions.functions import apply
from stochipm.expressions.tree import Call, Name, Node, Number, names_in
from stochipm.model.distributions import FAMILIES
from stochipm.model.ranges import Range
from stochipm.montecarlo import Array
from stochipm.padrino.parameter_sets import ParameterSet, at_levels, indices_of
from stochipm.padrino.r_notation import DENSITIES, equation, read_formula, split_formula, unreserved
from stochipm.padrino.random_variables import read_random_variables
from stochipm.padrino.tables import Row, number_in

SIZE, NEXT, WIDTH = Name("size"), Name("size_next"), Name("cell_width")


class FormulaReader:
    """Reads formulas, and collects the `parameters` and `rates` that they name.

    A name is looked up only when a formula uses it, so a fault in an unused row does no harm. A density becomes a
    call of its family, whose first argument is the point at which it is taken.
    """

    def __init__(self, parameter_set: ParameterSet, state: str, extent: Range, mesh: int, has_one_state: bool) -> None:
        rows = parameter_set.entry.rows
        self.extent, self.mesh, self._years = extent, mesh, list(parameter_set.years.values())
        formulas = [row for row in rows["VitalRateExpr"] if row["formula"]]
        self._formulas = _by_name((split_formula(row["formula"])[0], row) for row in formulas)
        self._numbers = _by_name((row["parameter_name"], row) for row in rows["ParameterValues"])
        self._indices, self.random = indices_of(parameter_set.entry), read_random_variables(parameter_set.entry)
        self._defined = {*self._formulas, *self._numbers, *self.random.means, *self.random.samples, *self.random.rates}
        self._fixed_names = {f"{state}_1": SIZE, f"{state}_2": NEXT, "TRUE": ONE, "FALSE": ZERO}
        self._fixed_names[f"d_{state}"] = ONE if has_one_state else WIDTH
        self.parameters: dict[str, Any] = self.random.means | {WIDTH.name: extent.width(mesh)}
        self.rates: dict[str, Node] = dict(self.random.rates)
        self.topics: dict[str, str] = {}  # what the database says that each name is about
        self.sums: list[str] = []  # the parameters that stand for something over the whole mesh
        self._being_read: list[str] = []
        self._values: dict[str, Array] = {}

    def read(self, name: str, text: str) -> Node:
        if name in self._being_read:
            raise InputError(f"its formulas are circular: {' needs '.join([*self._being_read, name])}.")
        self._being_read.append(name)
        try:
            written = read_formula(text, self._defined)
        except InputError as error:
            raise InputError(f"in '{name}', {str(error).splitlines()[0]}") from None
        node = self._translate(written)
        self._being_read.pop()
        return node

    def used_by(self, *nodes: Node) -> set[str]:
        """Every name that these expressions use, directly or through other rates."""
        found, waiting = set[str](), list(nodes)
        while waiting:
            new = set(names_in(waiting.pop())) - found
            found |= new
            waiting += [self.rates[name] for name in new if name in self.rates]
        return found

    def is_fixed_by_size(self, node: Node) -> bool:
        """Whether an expression's value depends only on this year's size and on the year type."""
        return self.used_by(node).isdisjoint([NEXT.name, *self.random.sds, *self.random.samples])

    def values(self, node: Node) -> Array:
        """Evaluate such an expression on the mesh, as an array [year type, size]."""
        if isinstance(node, Call):
            return apply(node.function, *map(self.values, node.arguments))
        if isinstance(node, Name) and node.name in self.rates:
            if node.name not in self._values:
                self._values[node.name] = self.values(self.rates[node.name])
            return self._values[node.name]
        if node == SIZE:
            return self.extent.midpoints(self.mesh)[None]
        return np.reshape(self.parameters[node.name] if isinstance(node, Name) else node.value, (-1, 1)).astype(float)

    def _translate(self, node: Node) -> Node:
        if isinstance(node, Name):
            return self._fixed_names.get(node.name) or self._look_up(node.name)
        if isinstance(node, Call):
            return self._call(node.function, [self._translate(part) for part in node.arguments])
        if not isinstance(node, Number):
            raise InputError(f"'{self._being_read[-1]}' has text in its formula.")
        return node

    def _look_up(self, name: str) -> Node:
        """Find a name among the formulas or the parameter values, with each year type's levels in its indices."""
        if name in self.rates or name in self.parameters or name in self.random.samples:
            return Name(name)
        names_by_year = [at_levels(name, levels) for levels in self._years]
        row = self._formulas.get(name)
        if not row and len(set(names_by_year)) == 1:
            row = self._formulas.get(names_by_year[0])
        if row:
            self.rates[name] = self.read(name, split_formula(row["formula"])[1])
            self.topics[name] = row["demographic_parameter"]
            return Name(name)
        values = []
        for own in names_by_year:
            if name in self._indices:
                values.append(number_in({name: own}, name, f"the index '{name}' in '{self._being_read[-1]}'"))
            elif row := self._numbers.get(own) or self._numbers.get(name):
                values.append(number_in(row, "parameter_value", f"the parameter '{own}'"))
                self.topics[name] = row["demographic_parameter"]
            else:
                raise InputError(f"'{self._being_read[-1]}' uses '{own}', which is no parameter or rate of the model.")
        return self._parameter(name, values)

    def _parameter(self, name: str, by_year: list[float]) -> Name:
        self.parameters[name] = by_year if len(set(by_year)) > 1 else by_year[0]
        return Name(name)

    def _call(self, function: str, parts: list[Node]) -> Node:
        """Translate a call of one of R's functions, whose arguments `parts` are already translated."""
        count, first = len(parts), parts[0]
        if function in DENSITIES and count - len(FAMILIES[DENSITIES[function]].arguments) in (0, 1):
            has_point = count > len(FAMILIES[DENSITIES[function]].arguments)
            return Call(DENSITIES[function], tuple(parts if has_point else [NEXT, *parts]))
        if function in ("sum", "min", "max"):
            return self._pooled_over_the_mesh(function, parts)
        if function == "c":
            return self._steps_in_next_size(parts)
        if (function, count) == ("pnorm", 3):
            return equation("pnorm((x - mean) / sd)", x=first, mean=parts[1], sd=parts[2])
        if (function, count) == ("is.na", 1):  # a rate that is undefined will be reported as such
            return ZERO
        if function == "ifelse" and isinstance(first, Number):
            return parts[1] if first.value else parts[2]
        if (function, count) == ("matrix", 1):
            return first
        if (function, count) == ("kronecker", 2) and self.used_by(parts[1]).isdisjoint([SIZE.name, NEXT.name]):
            return Call("*", tuple(parts))
        if (function, count) == ("plogis", 1):
            return Call("logistic", (first,))
        if function in (*DENSITIES, "kronecker", "matrix", "plogis", "is.na") or (function == "pnorm" and count > 1):
            raise InputError(f"'{self._being_read[-1]}' uses {function}() in a way that the importer does not know.")
        return Call(function, tuple(parts))

    def _pooled_over_the_mesh(self, function: str, parts: list[Node]) -> Node:
        """R's sum, min and max give one number for all sizes, so they become a parameter."""
        if function != "sum" and self.used_by(*parts).isdisjoint([SIZE.name, NEXT.name]):
            return Call(function, tuple(parts)) if len(parts) > 1 else parts[0]
        rate = self._being_read[-1]
        if not all(map(self.is_fixed_by_size, parts)):
            raise InputError(f"'{rate}' takes a {function}() over next size or over what is drawn each year.")
        pool = getattr(np, function)
        by_year = pool(np.broadcast_arrays(*(pool(self.values(part), axis=1) for part in parts)), axis=0)
        if not np.isfinite(by_year).all():
            raise InputError(f"the {function}() in '{rate}' is undefined.")
        name = f"{rate}.{function}"
        self.sums.append(name + "." * sum(other.startswith(name) for other in self.sums))
        return self._parameter(self.sums[-1], by_year.tolist())

    def _steps_in_next_size(self, runs: list[Node]) -> Node:
        """c(rep(value, count), ...) fills a matrix by rows. If each row has one value, it is a step function."""
        steps, rows = [], 0.0
        for run in runs:
            if not (isinstance(run, Call) and run.function == "rep" and len(run.arguments) == 2):
                break
            if not self.is_fixed_by_size(run) or SIZE.name in self.used_by(run):
                break
            rows += self.values(run.arguments[1]).max() / self.mesh
            steps.append((rows, run.arguments[0]))
        if len(steps) < len(runs) or rows != self.mesh or any(end % 1 for end, _ in steps):
            raise InputError(f"'{self._being_read[-1]}' is a list of numbers that is not a function of next size.")
        node = steps.pop()[1]
        for end, value in reversed(steps):
            edge = Number(float(self.extent.lower + end * self.extent.width(self.mesh)))
            node = equation("ifelse(size_next < edge, value, rest)", edge=edge, value=value, rest=node)
        return node


def _by_name(named: Iterable[tuple[str, Row]]) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for name, row in named:
        first = found.setdefault(unreserved(name), row)
        if any(first.get(column) != row.get(column) for column in ("formula", "parameter_value")):
            raise InputError(f"'{name}' is given twice, in different ways.")
    return found
