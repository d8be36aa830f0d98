"""The values of formulas, on arrays that broadcast together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.expressions.formula import Formula, from_tree, variable
from stochipm.expressions.operations import OPERATIONS
from stochipm.expressions.tree import Node
from stochipm.montecarlo import Array

RATE_AXES = 4  # [year, age, quality, size]; a distribution has one more


class Values:
    """Formulas at some values of their variables. An undefined result is NaN, for the caller to judge.

    Whatever depends on none of `variables` is asked of `parent`, and so is shared with others who ask it.
    One that is `lasting` remembers only its answers, and not the steps on the way.
    """

    def __init__(self, variables: Mapping[str, Any], parent: "Values | None" = None, lasting: bool = False) -> None:
        self._variables, self._parent, self._lasting = variables, parent, lasting
        self._names = frozenset(variables)
        self._known: dict[Formula, Any] = {}

    def __getitem__(self, formula: Formula) -> Any:
        if formula in self._known:
            return self._known[formula]
        if self._parent is not None and formula.names.isdisjoint(self._names):
            return self._parent[formula]
        with np.errstate(all="ignore"):
            steps = self._work_out(formula)
        if not self._lasting:
            for part, value in steps.items():
                if getattr(value, "ndim", 0) <= RATE_AXES:  # the steps towards a distribution are too large to keep
                    self._known[part] = value
        self._known[formula] = steps[formula]
        return steps[formula]

    def of_tree(self, tree: Node) -> Any:
        """Return the value of an expression whose names are all variables."""
        return self[from_tree(tree, lambda name: variable(name.name))]

    def _work_out(self, formula: Formula) -> dict[Formula, Any]:
        """Return the values of a formula and of its parts. This is `fold` written out, since much time goes here."""
        steps: dict[Formula, Any] = {}
        waiting = [formula]
        while waiting:
            part = waiting.pop()
            if part in steps:
                continue
            if part in self._known:
                steps[part] = self._known[part]
            elif part.function == "number":
                steps[part] = part.value
            elif self._parent is not None and part.names.isdisjoint(self._names):
                steps[part] = self._parent[part]
            elif not part.arguments:
                steps[part] = self._variables[part.value]
            elif missing := [argument for argument in part.arguments if argument not in steps]:
                waiting += [part, *missing]
            else:
                steps[part] = OPERATIONS[part.function](*map(steps.__getitem__, part.arguments))
        return steps

    def rate(self, formula: Formula) -> Array:
        """Return a value with the axes [year, age, quality, size], each of length 1 if it makes no difference."""
        return with_axes(self[formula], RATE_AXES)

    def cells(self, formula: Formula) -> Array:
        """Return a value with a last axis more, for the cells of a distribution."""
        return with_axes(self[formula], RATE_AXES + 1)


def with_axes(values: Any, count: int) -> Array:
    values = np.asarray(values, float)
    return values.reshape((1,) * (count - values.ndim) + values.shape)
