"""The values of formulas, on arrays that broadcast together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochipm.expressions.formula import Formula, fold
from stochipm.expressions.operations import OPERATIONS
from stochipm.montecarlo import Array

RATE_AXES = 4  # [year, age, quality, size]; a distribution has one more


class Values:
    """Formulas at some values of their variables. An undefined result is NaN, for the caller to judge.

    Whatever depends on none of `variables` is asked of `wider`, and so is shared with others who ask it.
    One that is `lasting` remembers only its answers, and not the steps on the way.
    """

    def __init__(self, variables: Mapping[str, Any], wider: "Values | None" = None, lasting: bool = False) -> None:
        self._variables, self._wider, self._lasting = variables, wider, lasting
        self._names = frozenset(variables)
        self._known: dict[Formula, Any] = {}

    def __getitem__(self, formula: Formula) -> Any:
        if formula in self._known:
            return self._known[formula]
        if self._is_wider(formula):
            return self._compute(formula, [])
        steps = dict(self._known)
        with np.errstate(all="ignore"):
            result = fold(formula, self._compute, steps, self._is_wider)
        if not self._lasting:
            for part, value in list(steps.items())[len(self._known) :]:
                if getattr(value, "ndim", 0) <= RATE_AXES:  # the steps towards a distribution are too large to keep
                    self._known[part] = value
        self._known[formula] = result
        return result

    def _is_wider(self, formula: Formula) -> bool:
        return self._wider is not None and formula.names.isdisjoint(self._names)

    def _compute(self, part: Formula, arguments: list[Any]) -> Any:
        if arguments:
            return OPERATIONS[part.function](*arguments)
        if part.function == "number":
            return part.value
        if self._wider is not None and self._is_wider(part):
            return self._wider[part]
        return self._variables[part.value]

    def rate(self, formula: Formula) -> Array:
        """With the axes [year, age, quality, size], each of length 1 if it makes no difference."""
        return with_axes(self[formula], RATE_AXES)

    def cells(self, formula: Formula) -> Array:
        """With a last axis more, for the cells of a distribution."""
        return with_axes(self[formula], RATE_AXES + 1)


def with_axes(values: Any, count: int) -> Array:
    values = np.asarray(values, float)
    return values.reshape((1,) * (count - values.ndim) + values.shape)
