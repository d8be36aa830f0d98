"""Formulas: expressions whose names have been looked up, ready to evaluate and to differentiate.

Equal formulas are one object, so a part that several of them share is worked out once.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from stochipm.expressions.operations import FOR_DISTRIBUTIONS, OPERATIONS
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Node, Number

Result = TypeVar("Result")


class Formula:
    """A `number`, a `variable`, or a function of other formulas. Make one with those functions, or `call`."""

    def __init__(self, function: str, arguments: tuple["Formula", ...], value: Any) -> None:
        self.function, self.arguments, self.value = function, arguments, value
        own = [value] if function == "variable" else []
        self.names: frozenset[str] = frozenset(own).union(*(part.names for part in arguments))

    def depends_on(self, names: Any) -> bool:
        return not self.names.isdisjoint(names)

    def __add__(self, other: "Formula") -> "Formula":
        return call("+", self, other)

    def __sub__(self, other: "Formula") -> "Formula":
        return call("-", self, other)

    def __mul__(self, other: "Formula") -> "Formula":
        return call("*", self, other)

    def __truediv__(self, other: "Formula") -> "Formula":
        return call("/", self, other)

    def __neg__(self) -> "Formula":
        return call("negative", self)


_MADE: WeakValueDictionary[tuple[Any, ...], Formula] = WeakValueDictionary()


def _made(function: str, arguments: tuple[Formula, ...] = (), value: Any = None) -> Formula:
    key = (function, arguments, value)
    return _MADE.get(key) or _MADE.setdefault(key, Formula(*key))


def number(value: float) -> Formula:
    return _made("number", value=np.float64(value + 0.0))


def variable(name: str) -> Formula:
    return _made("variable", value=name)


ZERO, ONE, TWO = number(0), number(1), number(2)


def call(function: str, *arguments: Formula) -> Formula:
    if function in ("min", "max") and len(arguments) > 2:
        return reduce(lambda left, right: call(function, left, right), arguments)
    if all(part.function == "number" for part in arguments):
        with np.errstate(all="ignore"):
            return number(np.asarray(OPERATIONS[function](*(part.value for part in arguments))).item())
    return _simpler(function, arguments) or _made(function, arguments)


def _simpler(function: str, arguments: tuple[Formula, ...]) -> Formula | None:
    """Return a simpler formula with the same value, if one of a few rules gives one."""
    first, last = arguments[0], arguments[-1]
    if function in ("+", "-") and last is ZERO:
        return first
    if function in ("*", "/", "^") and last is ONE:
        return first
    if (function == "+" and first is ZERO) or (function == "*" and first is ONE):
        return last
    if (function == "*" and ZERO in arguments) or (function == "/" and first is ZERO):
        return ZERO
    if function == "-" and first is ZERO:
        return -last
    if function == "-" and first is ONE and last.function in ("logistic", "pnorm"):  # keeps a tiny one's digits
        return call(last.function, -last.arguments[0])
    if function == "negative" and first.function == "negative":
        return first.arguments[0]
    if function == "^" and last is TWO:
        return call("square", first)
    if function == "ifelse" and arguments[1] is last:
        return last
    return None


def from_tree(node: Node, look_up: Callable[[Name], Formula]) -> Formula:
    if isinstance(node, Number):
        return number(node.value)
    if isinstance(node, Name):
        return look_up(node)
    assert isinstance(node, Call)
    return call(node.function, *(from_tree(part, look_up) for part in node.arguments))


@lru_cache
def _template(text: str) -> Node:
    return parse(text, FOR_DISTRIBUTIONS)


def written(text: str, **parts: Formula) -> Formula:
    """Return one of the library's own equations, with formulas in place of its names."""
    return from_tree(_template(text), lambda name: parts[name.name])


def fold(
    formula: Formula,
    combine: Callable[[Formula, list[Result]], Result],
    done: dict[Formula, Result],
    is_leaf: Callable[[Formula], bool] | None = None,
) -> Result:
    """Work up from the leaves, each part once. `combine` gets a part and the results of its arguments."""
    waiting = [formula]
    while waiting:  # a loop, as second derivatives can be deeper than Python will recurse
        part = waiting[-1]
        if part in done:
            waiting.pop()
            continue
        arguments = () if is_leaf and is_leaf(part) else part.arguments
        missing = [argument for argument in arguments if argument not in done]
        if missing:
            waiting += reversed(missing)
        else:
            done[part] = combine(part, [done[argument] for argument in arguments])
    return done[formula]


def parts_of(*formulas: Formula, is_leaf: Callable[[Formula], bool] | None = None) -> list[Formula]:
    """Return every part, each after its arguments."""
    done: dict[Formula, None] = {}
    for formula in formulas:
        fold(formula, lambda part, arguments: None, done, is_leaf)
    return list(done)


def substitute(formula: Formula, replacements: Mapping[Formula, Formula]) -> Formula:
    def rebuild(part: Formula, arguments: list[Formula]) -> Formula:
        return call(part.function, *arguments) if arguments else part

    return fold(formula, rebuild, dict(replacements))
