"""A kernel as a sum of terms, each a rate times a function of next size: which is what a transition is."""

from dataclasses import dataclass, replace
from functools import reduce

from stochipm.errors import InputError
from stochipm.expressions.tree import Call, Name, Node, Number
from stochipm.model.distributions import FAMILIES
from stochipm.padrino.notation import equation
from stochipm.padrino.scope import NEXT, Scope

ZERO, ONE = Number(0), Number(1)
MOST_TERMS = 20


@dataclass(frozen=True)
class Term:
    factors: tuple[Node, ...]  # of the rate
    shape: Node | None = None

    @property
    def rate(self) -> Node:
        factors = [factor for factor in self.factors if factor != ONE]
        return reduce(lambda left, right: Call("*", (left, right)), factors or [ONE])

    def with_rate(self, text: str, **parts: Node) -> "Term":
        return replace(self, factors=(equation(text, rate=self.rate, **parts),))


def is_density(node: Node | None) -> bool:
    return isinstance(node, Call) and node.function in FAMILIES


def is_of_our_families(node: Node | None) -> bool:
    return isinstance(node, Call) and is_density(node) and node.arguments[0] == NEXT


def terms_of(node: Node, scope: Scope) -> list[Term]:
    terms = _terms(node, scope)
    if len(terms) > MOST_TERMS:
        raise InputError(f"a kernel mixes over {MOST_TERMS} distributions.")
    return terms


def _factors(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Call) and node.function == "*":
        return (*_factors(node.arguments[0]), *_factors(node.arguments[1]))
    return (node,)


def _terms(node: Node, scope: Scope) -> list[Term]:
    def is_shaped(part: Node) -> bool:
        return NEXT.name in scope.used_by(part)

    if not is_shaped(node):
        return [Term(_factors(node))]
    whole = [Term((), node)]
    if isinstance(node, Name):  # it keeps its name, unless it is made of distributions that we have
        inside = terms_of(scope.rates[node.name], scope) if node != NEXT else whole
        return inside if all(is_of_our_families(term.shape) for term in inside) else whole
    assert isinstance(node, Call)
    first, last = node.arguments[0], node.arguments[-1]
    if node.function == "*" and not (is_shaped(first) and is_shaped(last)):
        pairs = [(left, right) for left in terms_of(first, scope) for right in terms_of(last, scope)]
        return [Term(left.factors + right.factors, left.shape or right.shape) for left, right in pairs]
    if node.function == "/" and not is_shaped(last):
        return [term.with_rate("rate / by", by=last) for term in terms_of(first, scope)]
    if node.function == "+" and is_shaped(first) and is_shaped(last):
        return terms_of(first, scope) + terms_of(last, scope)
    if node.function == "ifelse" and not is_shaped(first):
        branches = zip(node.arguments[1:], ("ifelse(test, rate, 0)", "ifelse(test, 0, rate)"), strict=True)
        return [
            term.with_rate(text, test=first)
            for branch, text in branches
            if branch != ZERO
            for term in terms_of(branch, scope)
        ]
    return whole
