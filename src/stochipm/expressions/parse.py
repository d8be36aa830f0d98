"""From the text of an expression to its tree."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from stochipm.errors import InputError, suggest
from stochipm.expressions.functions import COMPARISONS, FUNCTIONS, Function
from stochipm.expressions.tree import Call, Name, Node, Number, Text, height, mistake

LONGEST = 10_000
DEEPEST = 100

# How tightly each operator holds its operands.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER = range(1, 9)
BINDING = {"or": OR, "and": AND, "in": COMPARISON, "+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER}
BINDING |= dict.fromkeys(COMPARISONS, COMPARISON)
WORDS = ("and", "or", "not", "in")

TOKEN = re.compile(
    r"""(?P<space>\s+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<name>(?:[^\W\d]|\{year\})(?:[\w.]|\{year\})*)
      | (?P<header>`[^`]+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),\[\]])""",
    re.VERBOSE,
)
ADVICE_BY_CHARACTER = {
    "=": "Write == to compare.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "%": 'To test against a list, write x in ["a", "b"].',
    '"': "Close the quote.",
    "'": "Close the quote.",
    "`": "Close the backtick.",
}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    place: int


def parse(text: str, functions: Mapping[str, Function] = FUNCTIONS) -> Node:
    if len(text) > LONGEST:
        raise InputError(f"the expression is over {LONGEST:,} characters long. Split it into named parts.")
    return _ExpressionParser(text, functions).whole()


def _tokens(text: str) -> list[Token]:
    tokens, place = [], 0
    while place < len(text):
        match = TOKEN.match(text, place)
        if match is None:
            advice = ADVICE_BY_CHARACTER.get(text[place], "Remove it, or put backticks round a header that holds it.")
            raise mistake(text, place, f"{text[place]!r} has no meaning here. {advice}")
        kind, found = str(match.lastgroup), match.group()
        if kind == "symbol" or found in WORDS:
            tokens.append(Token("symbol", "^" if found == "**" else found, place))
        elif kind != "space":
            tokens.append(Token(kind, found, place))
        place = match.end()
    return [*tokens, Token("end", "", len(text))]


class _ExpressionParser:
    """Precedence climbing. `depth` counts the operations that a part lies within."""

    def __init__(self, text: str, functions: Mapping[str, Function]) -> None:
        self._text, self._functions = text, functions
        self._tokens = _tokens(text)[::-1]

    @property
    def _next(self) -> Token:
        return self._tokens[-1]

    def _mistake(self, token: Token, problem: str) -> InputError:
        return mistake(self._text, token.place, problem)

    def _accept(self, symbol: str) -> bool:
        found = self._next.kind == "symbol" and self._next.text == symbol
        if found:
            self._tokens.pop()
        return found

    def _expect(self, symbol: str) -> None:
        if not self._accept(symbol):
            raise self._mistake(self._next, f"expected '{symbol}' here. Add it.")

    def whole(self) -> Node:
        node = self._expression(0, 0)
        if self._next.text == ")":
            raise self._mistake(self._next, "this bracket was never opened. Remove it.")
        if self._next.kind != "end":
            raise self._mistake(
                self._next, "expected an operator here. Add one, such as *, or put backticks round a header."
            )
        return node

    def _limit(self, depth: int, token: Token) -> None:
        if depth > DEEPEST:
            raise self._mistake(token, f"the expression is over {DEEPEST} operations deep. Split it into named parts.")

    def _expression(self, looser: int, depth: int) -> Node:
        """Parse the longest expression whose operators all bind more tightly than `looser`."""
        self._limit(depth, self._next)
        left, compared = self._operand(depth), False
        while self._next.kind == "symbol" and (binding := BINDING.get(self._next.text, 0)) > looser:
            operator = self._tokens.pop()
            if compared and binding == COMPARISON:
                raise self._mistake(operator, "comparisons cannot be chained. Join them with 'and'.")
            compared = binding == COMPARISON
            if operator.text == "in":
                self._expect("[")
                right = self._list("]", depth + 1)
            elif operator.text == "^":  # 2^3^2 is 2^9
                right = [self._expression(SIGN, depth + 1)]
            else:
                right = [self._expression(binding, depth + 1)]
            left = Call(operator.text, (left, *right), operator.place)
            self._limit(depth + height(left), operator)
        return left

    def _operand(self, depth: int) -> Node:
        token = self._next
        if self._accept("("):
            inside = self._expression(0, depth + 1)
            self._expect(")")
            return inside
        if self._accept("not"):
            return Call("not", (self._expression(NOT, depth + 1),), token.place)
        if self._accept("+"):
            return self._expression(SIGN, depth + 1)
        if self._accept("-"):
            operand = self._expression(SIGN, depth + 1)
            return Number(-operand.value) if isinstance(operand, Number) else Call("negative", (operand,), token.place)
        if token.kind in ("symbol", "end"):
            raise self._mistake(token, "expected a number, a name or a bracket here. Add one.")
        self._tokens.pop()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise self._mistake(token, "this number is too large. Correct it.")
            return Number(float(token.text))
        if token.kind == "text":
            return Text(token.text[1:-1], token.place)
        if token.kind == "header":
            return Name(token.text[1:-1], token.place)
        if self._accept("("):
            return self._call(token, depth + 1)
        return Number(math.pi) if token.text == "pi" else Name(token.text, token.place)

    def _call(self, name: Token, depth: int) -> Call:
        if name.text not in self._functions:
            raise self._mistake(name, f"there is no function '{name.text}'. {suggest(name.text, self._functions)}")
        function, arguments = self._functions[name.text], self._list(")", depth)
        if len(arguments) < function.arguments or (len(arguments) > function.arguments and not function.or_more):
            needed = f"at least {function.arguments}" if function.or_more else function.arguments
            raise self._mistake(name, f"{name.text} is given {len(arguments)} values. Give it {needed}.")
        return Call(name.text, tuple(arguments), name.place)

    def _list(self, closing: str, depth: int) -> list[Node]:
        items = [self._expression(0, depth)]
        while self._accept(","):
            items.append(self._expression(0, depth))
        self._expect(closing)
        return items
