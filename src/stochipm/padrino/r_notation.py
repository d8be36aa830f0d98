"""The database's R notation, read by our own parser. Nothing in it is run."""

import re
from collections.abc import Collection

from stochipm.errors import InputError
from stochipm.expressions.functions import Function
from stochipm.expressions.operations import FOR_DISTRIBUTIONS, FOR_MODELS
from stochipm.expressions.parse import WORDS, parse
from stochipm.expressions.tree import Call, Node, Number, Text, with_parts
from stochipm.model.distributions import FAMILIES
from stochipm.model.life_cycle import NEXT_STATES, STATES

DENSITIES = {"Norm": "normal", "Lognorm": "lognormal", "Expo": "exponential", "Unif": "uniform"}
R_FUNCTIONS = ("pnorm", "plogis", "sum", "min", "max", "is.na", "kronecker", "matrix", "c", "rep", "list", "sample")
CALLABLE = {name: FOR_MODELS[name] for name in ("exp", "log", "sqrt", "abs", "sign", "ifelse")}
CALLABLE |= dict.fromkeys((*R_FUNCTIONS, *DENSITIES, "MVN", "sig_mat"), Function(NotImplemented, 1, or_more=True))
RESERVED = (*STATES, *NEXT_STATES, *WORDS, "pi", "cell_width")
IDENTIFIER = re.compile(r"(?<![\w.])[^\W\d][\w.]*")
RANGE = re.compile(r"(-?\d{1,9})\s*:\s*(-?\d{1,9})")
MOST_VALUES = 1000
SPELLINGS = {r"&&?": " and ", r"\|\|?": " or ", r"!(?!=)": " not ", r"\[\s*(\d+)\s*\]": r".\1"}  # R's, and ours
SPELLINGS[r",\s*first_arg\s*=\s*TRUE"] = ""  # the number of arguments already shows this


def unreserved(name: str) -> str:
    """Add a dot to a name that a model file reserves, since the database may call a parameter `pi` or `age`."""
    return f"{name}." if name in RESERVED else name


def read_formula(text: str, defined: Collection[str] = ()) -> Node:
    """Parse an expression of R. `defined` holds the names that the model defines for itself."""
    text = IDENTIFIER.sub(lambda word: unreserved(word[0]) if unreserved(word[0]) in defined else word[0], text)
    for theirs, ours in SPELLINGS.items():
        text = re.sub(theirs, ours, text)
    return parse(text, CALLABLE)


def split_formula(formula: str) -> tuple[str, str]:
    """Split `name = expression` into its two sides."""
    name, equals, expression = formula.partition("=")
    if not equals or not IDENTIFIER.fullmatch(name.strip()):
        raise InputError(f"the formula '{formula[:80]}' does not begin with a name and =.")
    return name.strip(), expression


def read_values(text: str) -> list[str]:
    """List the values in a number, a label, a range such as `1:5`, or a `c(...)` of these."""

    def spelt_out(match: re.Match[str]) -> str:
        first, last = int(match[1]), int(match[2])
        if not 0 <= last - first < MOST_VALUES:
            raise InputError(f"the range {match[0]} should rise, and have at most {MOST_VALUES} values.")
        return f"c({', '.join(map(str, range(first, last + 1)))})"

    def values(node: Node) -> list[str]:
        if isinstance(node, Number | Text):
            return [str(node.value).removesuffix(".0") if isinstance(node, Number) else node.value]
        if isinstance(node, Call) and node.function in ("c", "list", "sig_mat"):
            return [value for part in node.arguments for value in values(part)]
        raise InputError(f"'{text[:80]}' is not a list of values.")

    return values(parse(RANGE.sub(spelt_out, text), CALLABLE))


def equation(text: str, **parts: Node) -> Node:
    """Parse one of our own expressions, and put `parts` in place of its names."""
    return with_parts(parse(text, FOR_DISTRIBUTIONS), parts)


def family_equation(density: Call, text: str, point: Node | None = None) -> Node:
    """Fill in an equation of a density's family with the density's arguments, at `point` or at its own."""
    own_point, *arguments = density.arguments
    by_name = dict(zip(FAMILIES[density.function].arguments, arguments, strict=True))
    return equation(text, x=point or own_point, **by_name)
