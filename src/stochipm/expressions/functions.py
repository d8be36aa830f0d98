"""What each function and operator does. Yes is 1, no is 0, and NaN is unknown."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from stochipm.montecarlo import Array


@dataclass(frozen=True)
class Function:
    apply: Callable[..., Array]
    arguments: int
    or_more: bool = False


def _unknown_stays_unknown(operation: Callable[[Any, Any], Any]) -> Callable[[Array, Array], Array]:
    def apply(left: Array, right: Array) -> Array:
        return np.where(np.isnan(left) | np.isnan(right), np.nan, operation(left, right))

    return apply


def _not(condition: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, condition == 0)


def _and(left: Array, right: Array) -> Array:
    """The result is no if either side is, even if the other is unknown."""
    return np.where((left == 0) | (right == 0), 0.0, _unknown_stays_unknown(np.logical_and)(left, right))


def _or(left: Array, right: Array) -> Array:
    return _not(_and(_not(left), _not(right)))


def _ifelse(condition: Array, if_yes: Array, if_no: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_yes, if_no))


def _fill(values: Array, filler: Array) -> Array:
    return np.where(np.isnan(values), filler, values)


def _logistic(logit: Array) -> Array:
    against = np.asarray(np.negative(logit, dtype=float))  # one array serves every step
    np.exp(against, out=against)
    against += 1
    return np.divide(1, against, out=against)


def _pnorm(values: Array) -> Array:
    from scipy.special import ndtr  # slow to import, and few expressions need it

    return ndtr(values)


COMPARISONS = {
    "<": Function(_unknown_stays_unknown(np.less), 2),
    "<=": Function(_unknown_stays_unknown(np.less_equal), 2),
    ">": Function(_unknown_stays_unknown(np.greater), 2),
    ">=": Function(_unknown_stays_unknown(np.greater_equal), 2),
    "==": Function(_unknown_stays_unknown(np.equal), 2),
    "!=": Function(_unknown_stays_unknown(np.not_equal), 2),
}
OPERATORS = COMPARISONS | {
    "+": Function(np.add, 2),
    "-": Function(np.subtract, 2),
    "*": Function(np.multiply, 2),
    "/": Function(np.divide, 2),
    "^": Function(_unknown_stays_unknown(np.power), 2),
    "negative": Function(np.negative, 1),
    "not": Function(_not, 1),
    "and": Function(_and, 2),
    "or": Function(_or, 2),
}
FUNCTIONS = {
    "exp": Function(np.exp, 1),
    "log": Function(np.log, 1),
    "sqrt": Function(np.sqrt, 1),
    "abs": Function(np.abs, 1),
    "sign": Function(np.sign, 1),
    "min": Function(lambda *values: reduce(np.minimum, values), 2, or_more=True),
    "max": Function(lambda *values: reduce(np.maximum, values), 2, or_more=True),
    "logistic": Function(_logistic, 1),
    "pnorm": Function(_pnorm, 1),
    "ifelse": Function(_ifelse, 3),
    "fill": Function(_fill, 2),
}


def apply(function: str, *arguments: Array) -> Array:
    """Apply a function. An undefined result is left NaN or infinite, since `ifelse` may yet discard it."""
    with np.errstate(all="ignore"):
        return np.asarray((OPERATORS.get(function) or FUNCTIONS[function]).apply(*arguments), float)
