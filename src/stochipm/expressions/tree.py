"""An expression as a tree, and what it depends on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from stochipm.errors import InputError

SHOWN = 60  # characters on each side of a mistake


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Text:
    value: str
    place: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Name:
    name: str
    place: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Call:
    """A function or an operator. `x in [a, b]` has the arguments x, a and b."""

    function: str
    arguments: tuple["Node", ...]
    place: int = field(default=0, compare=False)


Node = Number | Text | Name | Call


def walk(node: Node) -> Iterator[Node]:
    """Yield a node and all that lie below it, from left to right."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Call):
            waiting += reversed(node.arguments)


def names_in(node: Node) -> list[str]:
    return list(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def with_parts(node: Node, parts: Mapping[str, Node]) -> Node:
    """Return the tree with other expressions in place of some names."""
    if isinstance(node, Call):
        return Call(node.function, tuple(with_parts(part, parts) for part in node.arguments))
    return parts.get(node.name, node) if isinstance(node, Name) else node


def text_of(node: Node, renamed: Callable[[str], str]) -> str:
    """Write a numeric expression with other text for each name, bracketed so that it can be used as a factor."""
    if isinstance(node, Name):
        return renamed(node.name)
    if not isinstance(node, Call):
        return repr(node.value)
    parts = [text_of(part, renamed) for part in node.arguments]
    if node.function in ("negative", "not"):
        return f"({'-' if node.function == 'negative' else 'not '}{parts[0]})"
    if node.function == "in":
        return f"({' or '.join(f'{parts[0]} == {option}' for option in parts[1:])})"
    if node.function.isalpha() and node.function not in ("and", "or"):
        return f"{node.function}({', '.join(parts)})"
    return f"({parts[0]} {node.function} {parts[1]})"


def height(node: Node) -> int:
    return 1 + max(map(height, node.arguments)) if isinstance(node, Call) else 0


def mistake(text: str, place: int, problem: str) -> InputError:
    """Return an error that shows the expression, and points at a place in it."""
    start = max(place - SHOWN, 0)
    shown = "".join(letter if letter.isprintable() else " " for letter in text[start : place + SHOWN])
    return InputError(f"{problem}\n    {shown}\n    {' ' * (place - start)}^")
