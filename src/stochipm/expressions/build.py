"""Building expression trees. Plain numbers are worked out on the way, so that the result is easy to read."""

import math
from collections.abc import Callable, Mapping, Sequence

from stochipm.expressions.parse import LONGEST
from stochipm.expressions.tree import Call, Name, Node, Number
from stochipm.expressions.typeset import plain_text

ZERO: Node = Number(0.0)
ONE: Node = Number(1.0)
LONGEST_CHAIN = 30  # a longer sum is bracketed in halves, as a tree may only be so deep


def call(function: str, *arguments: Node) -> Node:
    return Call(function, arguments)


def add(*terms: Node) -> Node:
    constant = math.fsum(term.value for term in terms if isinstance(term, Number))
    others = [term for term in terms if not isinstance(term, Number)]
    if not others:
        return Number(constant)
    total = _chain("+", others)
    return call("+" if constant > 0 else "-", total, Number(abs(constant))) if constant else total


def subtract(first: Node, second: Node) -> Node:
    return add(first, Number(-second.value)) if isinstance(second, Number) else call("-", first, second)


def multiply(*factors: Node) -> Node:
    constant = math.prod(factor.value for factor in factors if isinstance(factor, Number))
    others = [factor for factor in factors if not isinstance(factor, Number)]
    if not others or constant == 0:
        return Number(float(constant))
    return _chain("*", others if constant == 1 else [Number(constant), *others])


def divide(numerator: Node, denominator: Node) -> Node:
    if isinstance(numerator, Number) and isinstance(denominator, Number):
        return Number(numerator.value / denominator.value)
    return call("/", numerator, denominator)


def square(node: Node) -> Node:
    return Number(node.value**2) if isinstance(node, Number) else call("^", node, Number(2.0))


def substituted(node: Node, replacement: Callable[[str], Node | None]) -> Node:
    """The expression with each name's `replacement` in its place. A name that has none stays."""
    if isinstance(node, Name):
        return replacement(node.name) or node
    if not isinstance(node, Call):
        return node
    arguments = [substituted(argument, replacement) for argument in node.arguments]
    if node.function == "in":  # a model has no lists
        return _chain("or", [call("==", arguments[0], option) for option in arguments[1:]])
    if node.function == "^" and arguments[1] == Number(2.0):
        return square(arguments[0])
    if node.function == "+":
        return add(*arguments)
    return multiply(*arguments) if node.function == "*" else call(node.function, *arguments)


def as_texts(trees: Mapping[str, Node]) -> dict[str, str]:
    """The text of each named expression. One that is too long to be read back is split into named parts."""
    texts = {}
    for name, tree in trees.items():
        texts[name] = plain_text(tree)
        if len(texts[name]) > LONGEST and isinstance(tree, Call):
            parts = {f"{name}.{number}": part for number, part in enumerate(tree.arguments, 1)}
            texts[name] = plain_text(call(tree.function, *map(Name, parts)))
            texts |= as_texts(parts)
    return texts


def _chain(operator: str, operands: Sequence[Node]) -> Node:
    if len(operands) > LONGEST_CHAIN:
        half = len(operands) // 2
        return call(operator, _chain(operator, operands[:half]), _chain(operator, operands[half:]))
    result = operands[0]
    for operand in operands[1:]:
        result = call(operator, result, operand)
    return result
