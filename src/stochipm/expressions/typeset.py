"""An expression for people: as plain text, or as MathML, which browsers draw without scripts."""

import math
from html import escape

from stochipm.expressions.parse import BINDING, COMPARISON, NOT, POWER, SIGN
from stochipm.expressions.tree import Call, Name, Node, Number

SIGNS = {"-": "−", "*": "·", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
TIGHTEST = POWER + 1


def name(text: str) -> str:
    return f"<mi mathvariant=normal>{escape(text)}</mi>"


def operator(text: str) -> str:
    return f"<mo>{escape(SIGNS.get(text, text))}</mo>"


def bracketed(inside: str) -> str:
    """Put brackets round some MathML. They stretch only for a fraction, or browsers would stretch them for a _."""
    mark = "<mo>" if "<mfrac>" in inside else "<mo stretchy=false>"
    return f"<mrow>{mark}(</mo>{inside}{mark})</mo></mrow>"


def _binding(node: Node) -> int:
    if isinstance(node, Call):
        return {"negative": SIGN, "not": NOT}.get(node.function) or BINDING.get(node.function, TIGHTEST)
    return SIGN if isinstance(node, Number) and node.value < 0 else TIGHTEST


def _within(node: Node, loosest: int) -> str:
    """Typeset a node, with brackets if it binds less tightly than `loosest`."""
    return bracketed(typeset(node)) if _binding(node) < loosest else typeset(node)


def plain_text(node: Node) -> str:
    """Return text that parses to the same tree, with no more brackets than it needs."""

    def within(part: Node, loosest: int) -> str:
        return f"({plain_text(part)})" if _binding(part) < loosest else plain_text(part)

    if isinstance(node, Number):
        return "pi" if node.value == math.pi else repr(node.value).removesuffix(".0")
    if not isinstance(node, Call):
        return node.name if isinstance(node, Name) else repr(node.value)
    function, first, last = node.function, node.arguments[0], node.arguments[-1]
    if function == "^":
        return f"{within(first, TIGHTEST)}^{within(last, TIGHTEST)}"
    if function in ("negative", "not"):
        return f"{'-' if function == 'negative' else 'not '}{within(first, POWER)}"
    if function in BINDING:
        binding = BINDING[function]
        return f"{within(first, binding + (binding == COMPARISON))} {function} {within(last, binding + 1)}"
    return f"{function}({', '.join(map(plain_text, node.arguments))})"


def typeset(node: Node) -> str:
    """Return one MathML element, to go inside <math>."""
    if isinstance(node, Number):
        return name("π") if node.value == math.pi else f"<mn>{node.value:.12g}</mn>".replace("-", "−")
    if not isinstance(node, Call):
        return name(node.name if isinstance(node, Name) else node.value)
    function, first, last = node.function, node.arguments[0], node.arguments[-1]
    if function == "/":
        return f"<mfrac>{typeset(first)}{typeset(last)}</mfrac>"
    if function == "^":
        return f"<msup>{_within(first, TIGHTEST)}{typeset(last)}</msup>"
    if function == "sqrt":
        return f"<msqrt>{typeset(first)}</msqrt>"
    if function in ("negative", "not"):
        return f"<mrow>{operator('-' if function == 'negative' else '¬')}{_within(first, POWER)}</mrow>"
    if function in BINDING:
        right = bracketed(typeset(last)) if _binding(last) == SIGN else _within(last, BINDING[function] + 1)
        return f"<mrow>{_within(first, BINDING[function])}{operator(function)}{right}</mrow>"
    return f"<mrow>{name(function)}{bracketed('<mo>,</mo>'.join(map(typeset, node.arguments)))}</mrow>"
