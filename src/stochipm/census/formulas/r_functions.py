"""R's functions in a formula, such as log10 and scale, rewritten as our own expressions."""

import re
from collections.abc import Callable, Mapping, Sequence

from stochipm.errors import InputError, suggest
from stochipm.expressions.functions import FUNCTIONS
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Node, Number, mistake, with_parts

WORD = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
LOGICAL = {"TRUE": True, "T": True, "FALSE": False, "F": False}
HIGHEST_DEGREE = 8
# Each of these is rewritten by putting its argument in place of x.
REWRITTEN = {
    "I": "x",
    "as.numeric": "x + 0",
    "log10": "log(x) / log(10)",
    "log2": "log(x) / log(2)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "plogis": "logistic(x)",
    "qlogis": "log(x / (1 - x))",
}
RENAMED = {"pmin": "min", "pmax": "max"}
SUMMARIES = ("mean", "median", "sd")  # one number for all rows, which scalings.py works out
WHOLE_TERMS = ("poly", "offset", "factor", "as.factor", "as.character", "C", "relevel")


def split_outside_brackets(text: str, signs: str) -> list[str]:
    """Split at each of the `signs` that is outside brackets and backticks. A part starts with the sign before it."""
    parts, depth = [""], 0
    for piece in re.findall(r"`[^`]*`|.", text, re.S):
        depth += (piece == "(") - (piece == ")")
        if piece in signs and not depth:
            parts.append("")
        parts[-1] += piece
    return parts


def parts_between(text: str, sign: str) -> list[str]:
    first, *others = split_outside_brackets(text, sign)
    return [first, *(part[1:] for part in others)]


def call_after(text: str, word: re.Match[str]) -> tuple[str, int] | None:
    """If a word names a function, return the text in its brackets and the index after them."""
    if not text[word.end() :].lstrip().startswith("("):
        return None
    depth = 0
    for piece in re.compile(r"`[^`]*`|[()]").finditer(text, word.end()):
        depth += (piece[0] == "(") - (piece[0] == ")")
        if not depth:
            return text[text.index("(", word.end()) + 1 : piece.start()], piece.end()
    raise mistake(text, word.end(), "this bracket is never closed. Add a ).")


def arguments_of(function: str, text: str, names: Sequence[str]) -> dict[str, str]:
    """Match arguments to their `names` as R does: by name, and then the rest in order. The first is required."""
    found, unnamed = {}, []
    for argument in parts_between(text, ","):
        if named := re.fullmatch(r"\s*([\w.]+)\s*=(?!=)(.*)", argument, re.S):
            if named[1] not in names:
                raise InputError(f"{function} has no argument '{named[1]}' here. {suggest(named[1], names)}")
            found[named[1]] = named[2].strip()
        else:
            unnamed.append(argument.strip())
    free = [name for name in names if name not in found]
    found |= dict(zip(free, unnamed, strict=False))
    if len(unnamed) > len(free) or not all(found.values()) or names[0] not in found:
        raise InputError(f"{function}({text}) cannot be read. Write it as {function}({', '.join(names)}).")
    return found


def tree_of(text: str) -> Node:
    """Parse an expression that may use R's functions. Each is set aside as a name, and put back when rewritten."""
    plain, calls, place = "", dict[str, Node](), 0
    while word := WORD.search(text, place):
        call = call_after(text, word)
        if call is None or (word[0] in FUNCTIONS and word[0] != "log") or word[0] in ("and", "or", "not"):
            plain, place = plain + text[place : word.end()], word.end()
            continue
        inside, end = call
        name = text[word.start() : end].replace("`", "'")
        calls[name] = _rewritten(word[0], inside)
        plain, place = f"{plain}{text[place : word.start()]}`{name}`", end
    return with_parts(parse(plain + text[place:]), calls)


def _rewritten(function: str, text: str) -> Node:
    if function in REWRITTEN:
        return with_parts(parse(REWRITTEN[function]), {"x": tree_of(arguments_of(function, text, ["x"])["x"])})
    if function in RENAMED:
        return tree_of(f"{RENAMED[function]}({text})")
    if function in SUMMARIES:
        return Call(function, (tree_of(arguments_of(function, text, ["x", "na.rm"])["x"]),))
    if function in WITH_OPTIONS:
        names, rewrite = WITH_OPTIONS[function]
        return rewrite(arguments_of(function, text, names))
    if function in WHOLE_TERMS:
        raise InputError(f"{function}() cannot be inside another function. Make it a term of its own.")
    known = [*FUNCTIONS, *REWRITTEN, *RENAMED, *SUMMARIES, *WITH_OPTIONS, *WHOLE_TERMS]
    if function in ("s", "bs", "ns"):
        raise InputError(f"splines such as {function}() are not offered. For a curve, write poly(x, 3).")
    raise InputError(f"there is no function '{function}'. {suggest(function, dict.fromkeys(known))}")


def _log(arguments: Mapping[str, str]) -> Node:
    natural = Call("log", (tree_of(arguments["x"]),))
    return Call("/", (natural, Call("log", (tree_of(arguments["base"]),)))) if "base" in arguments else natural


def _scale(arguments: Mapping[str, str]) -> Node:
    """As in R, it divides by the root mean square of what centring leaves. About the mean, that is the sd."""
    tree = tree_of(arguments["x"])
    for option, operator, summary in (("center", "-", "mean"), ("scale", "/", "rms")):
        given = arguments.get(option, "TRUE")
        if given not in LOGICAL:
            tree = Call(operator, (tree, tree_of(given)))
        elif LOGICAL[given]:
            tree = Call(operator, (tree, Call(summary, (tree,))))
    return tree


WITH_OPTIONS: dict[str, tuple[list[str], Callable[[Mapping[str, str]], Node]]] = {
    "log": (["x", "base"], _log),
    "scale": (["x", "center", "scale"], _scale),
}


def polynomial(text: str) -> tuple[Node, tuple[Node, ...]]:
    """From the arguments of poly(), return its variable and a column for each degree."""
    arguments = arguments_of("poly", text, ["x", "degree", "raw"])
    degree, raw = arguments.get("degree", "1").removesuffix("L"), arguments.get("raw", "FALSE")
    if degree not in map(str, range(1, HIGHEST_DEGREE + 1)) or raw not in LOGICAL:
        raise InputError(
            f"poly({text}) cannot be read. Give one variable and a degree from 1 to {HIGHEST_DEGREE}, as in "
            "poly(size, 2) or poly(size, 2, raw = TRUE)."
        )
    tree, function = tree_of(arguments["x"]), "^" if LOGICAL[raw] else "poly"
    return tree, tuple(Call(function, (tree, Number(float(power)))) for power in range(1, int(degree) + 1))


def column_named(word: str) -> Name:
    return Name(word.strip("`"))
