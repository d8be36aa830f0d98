"""Split a kernel into a sum of terms. Each is a rate times a function of next size, and so is one transition."""

from dataclasses import dataclass, replace
from functools import reduce

from stochipm.errors import InputError
from stochipm.expressions.build import ONE, ZERO
from stochipm.expressions.tree import Call, Name, Node
from stochipm.model.distributions import FAMILIES
from stochipm.padrino.formulas import NEXT, FormulaReader
from stochipm.padrino.r_notation import equation

MOST_TERMS = 20


@dataclass(frozen=True)
class KernelTerm:
    factors: tuple[Node, ...]  # of the rate
    shape: Node | None = None  # the function of next size, if there is one

    @property
    def rate(self) -> Node:
        factors = [factor for factor in self.factors if factor != ONE]
        return reduce(lambda left, right: Call("*", (left, right)), factors or [ONE])

    def with_rate(self, text: str, **parts: Node) -> "KernelTerm":
        """The term with the rate `text`, in which the name `rate` stands for its present rate."""
        return replace(self, factors=(equation(text, rate=self.rate, **parts),))


def is_density(node: Node | None) -> bool:
    return isinstance(node, Call) and node.function in FAMILIES


def is_density_of_next_size(node: Node | None) -> bool:
    return isinstance(node, Call) and is_density(node) and node.arguments[0] == NEXT


def split_into_terms(node: Node, reader: FormulaReader) -> list[KernelTerm]:
    terms = _split(node, reader)
    if len(terms) > MOST_TERMS:
        raise InputError(f"a kernel mixes over {MOST_TERMS} distributions.")
    return terms


def _factors(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Call) and node.function == "*":
        return (*_factors(node.arguments[0]), *_factors(node.arguments[1]))
    return (node,)


def _split(node: Node, reader: FormulaReader) -> list[KernelTerm]:
    def uses_next_size(part: Node) -> bool:
        return NEXT.name in reader.used_by(part)

    if not uses_next_size(node):
        return [KernelTerm(_factors(node))]
    unsplit = [KernelTerm((), node)]
    if isinstance(node, Name):  # a named rate is opened only if it is made of densities that format 2 knows
        inside = split_into_terms(reader.rates[node.name], reader) if node != NEXT else unsplit
        return inside if all(is_density_of_next_size(term.shape) for term in inside) else unsplit
    assert isinstance(node, Call)
    first, last = node.arguments[0], node.arguments[-1]
    if node.function == "*" and not (uses_next_size(first) and uses_next_size(last)):
        pairs = [(left, right) for left in split_into_terms(first, reader) for right in split_into_terms(last, reader)]
        return [KernelTerm(left.factors + right.factors, left.shape or right.shape) for left, right in pairs]
    if node.function == "/" and not uses_next_size(last):
        return [term.with_rate("rate / by", by=last) for term in split_into_terms(first, reader)]
    if node.function == "+" and uses_next_size(first) and uses_next_size(last):
        return split_into_terms(first, reader) + split_into_terms(last, reader)
    if node.function == "ifelse" and not uses_next_size(first):
        branches = zip(node.arguments[1:], ("ifelse(test, rate, 0)", "ifelse(test, 0, rate)"), strict=True)
        return [
            term.with_rate(text, test=first)
            for branch, text in branches
            if branch != ZERO
            for term in split_into_terms(branch, reader)
        ]
    return unsplit
