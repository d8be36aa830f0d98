"""Regression formulas in lme4's notation. formulaic expands the terms, but sees only our names for variables."""

import re
from dataclasses import dataclass
from functools import lru_cache

from stochipm.errors import InputError, suggest
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Name, Node, Text, mistake, names_in, walk
from stochipm.model.terms import RATES

VARIANCE = "growth_variance"
# What formulas may name besides the file's columns. These come from the ledger.
OUTCOMES = ("survived", "size_next", "dormant_next", "waking_size")
LEDGER_NAMES = ("size", "size2", "age", "age_size", "flowered", "year", "plot", "id", *OUTCOMES)
LONGEST = 1000
MOST_VARIABLES = 12
WORD = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
AS_FACTOR = ("factor", "as.factor", "C")


@dataclass(frozen=True)
class Variable:
    """A column, or an expression of columns."""

    text: str
    tree: Node
    is_factor: bool = False  # even if it holds numbers

    @property
    def column(self) -> str | None:
        return self.tree.name if isinstance(self.tree, Name) else None


Term = tuple[Variable, ...]  # a product; the intercept is empty


@dataclass(frozen=True)
class RandomPart:
    terms: tuple[Term, ...]  # whose effects are correlated
    group: tuple[str, ...]  # the columns whose labels together make a level


@dataclass(frozen=True)
class RateFormula:
    response: Variable | None
    terms: tuple[Term, ...]
    random: tuple[RandomPart, ...]

    @property
    def predictors(self) -> list[str]:
        terms = [*self.terms, *(term for part in self.random for term in part.terms)]
        names = [name for term in terms for variable in term for name in names_in(variable.tree)]
        return list(dict.fromkeys([*names, *(name for part in self.random for name in part.group)]))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(names_in(self.response.tree) if self.response else ()), *self.predictors]))


def formula_of_terms(terms: list[str]) -> RateFormula:
    return RateFormula(None, ((), *((Variable(term, Name(term)),) for term in terms)), ())


@lru_cache
def parse_formula(text: str) -> RateFormula:
    if len(text) > LONGEST:
        raise InputError(f"the formula is over {LONGEST:,} characters long. Use fewer terms.")
    *left, right = _split(text, "~")
    if len(left) > 1:
        raise InputError("the formula has more than one ~. Write it as: response ~ terms.")
    fixed, random = [], []
    for part in _split(right, "+"):
        inside = part.strip()[1:-1] if re.fullmatch(r"\s*\(.*\)\s*", part, re.S) else ""
        if "|" in inside:
            random += _random_parts(inside)
        else:
            fixed.append(part)
    terms = _expanded("+".join(fixed) if fixed else "1")
    if not terms:
        raise InputError("the formula has no fixed term. Write 1 for an intercept alone.")
    response = _variable(left[0].strip(), f"({left[0]})") if left and left[0].strip() else None
    return RateFormula(response, terms, tuple(dict.fromkeys(random)))


def check_use(rate: str, formula: RateFormula) -> None:
    """Refuse a formula that makes no sense for its rate."""
    if rate in (*RATES, VARIANCE):
        if formula.response:
            raise InputError("its response is set by 'columns'. Give only the terms, without the part before ~.")
    elif not formula.response:
        raise InputError(f"a further rate needs 'response ~ terms'. {suggest(rate, [*RATES, VARIANCE])}")
    elif not re.fullmatch(r"[^\W\d]\w*", rate) or rate in (*LEDGER_NAMES, "establishment"):
        raise InputError("cannot name a rate. Choose another name, of letters, digits and _.")
    if rate == VARIANCE and (formula.random or () not in formula.terms):
        raise InputError("takes an intercept and fixed terms only. Remove the rest.")
    if rate == "recruit_size" and set(formula.names) & set(LEDGER_NAMES) - {"year", "plot"}:
        raise InputError("a recruit's parent is not known, so this cannot depend on size, age or flowering.")
    if outcomes := set(formula.predictors) & set(OUTCOMES):
        raise InputError(f"{min(outcomes)} is an outcome, and cannot be a term. Remove it.")


def _split(text: str, sign: str) -> list[str]:
    """At each `sign` outside brackets and backticks."""
    parts, depth = [""], 0
    for piece in re.findall(r"`[^`]*`|.", text, re.S):
        depth += (piece == "(") - (piece == ")")
        if piece == sign and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return parts


def _random_parts(text: str) -> list[RandomPart]:
    effects, *between, groups = _split(text, "|")
    names = [[name.strip() for name in _split(level, ":")] for level in _split(groups, "/")]
    if between not in ([], [""]) or not all(WORD.fullmatch(name) for level in names for name in level):
        raise InputError(f"({text}) is no random term. Write it as (1 | group), (size | a:b) or (1 | a/b).")
    terms, parts, group = _expanded(effects), [], tuple[str, ...]()
    if not terms:
        raise InputError(f"({text}) has no effect. Write 1 for an intercept.")
    for level in names:
        group += tuple(name.strip("`") for name in level)
        parts += [RandomPart((term,), group) for term in terms] if between else [RandomPart(terms, group)]
    return parts


def _variable(text: str, expression: str, is_factor: bool = False) -> Variable:
    tree = parse(expression)
    if any(isinstance(node, Text) or (isinstance(node, Call) and node.function == "fill") for node in walk(tree)):
        raise InputError(f"{text}: a formula cannot use quoted text or fill. Make a column of it under 'derive'.")
    if is_factor and not isinstance(tree, Name):
        raise InputError(f"{text}: a factor is made of one column. Make that column under 'derive'.")
    if not names_in(tree):
        raise InputError(f"{text}: names no column. Remove it.")
    return Variable(tree.name if isinstance(tree, Name) else "".join(text.split()), tree, is_factor)


def _next_variable(text: str, word: re.Match[str]) -> tuple[Variable, int]:
    """And where it ends."""
    if not text[word.end() :].lstrip().startswith("("):
        return _variable(word[0], word[0]), word.end()
    depth = 0
    for piece in re.compile(r"`[^`]*`|[()]").finditer(text, word.end()):
        depth += (piece[0] == "(") - (piece[0] == ")")
        if not depth:
            whole, brackets = text[word.start() : piece.end()], text[word.end() : piece.end()]
            is_wrapper = word[0] in ("I", *AS_FACTOR)
            return _variable(whole, brackets if is_wrapper else whole, word[0] in AS_FACTOR), piece.end()
    raise mistake(text, word.end(), "this bracket is never closed. Add a ).")


def _expanded(text: str) -> tuple[Term, ...]:
    from formulaic import Formula  # slow to import, and most studies have no formula
    from formulaic.errors import FormulaicError

    variables: list[Variable] = []
    safe, place = "", 0
    while place < len(text):
        if word := WORD.match(text, place):
            variable, place = _next_variable(text, word)
            variables += [] if variable in variables else [variable]
            safe += f" v{variables.index(variable)} "
        elif text[place] in "+-*:/^()0123" or text[place].isspace():
            safe, place = safe + text[place].strip(), place + 1
        else:
            raise mistake(
                text,
                place,
                f"{text[place]!r} has no meaning here. Put arithmetic inside I(), and a random term inside brackets.",
            )
    if re.search(r"v\d+ (\^|\*\*)", safe):
        raise InputError("in a formula, x^2 is just x. Write I(x^2) for its square.")
    if len(variables) > MOST_VARIABLES or safe.count("*") > 6 or re.search(r"(\^|\*\*)\d\d", safe):
        raise InputError(
            f"the formula has too many terms. Use at most {MOST_VARIABLES} variables, and few interactions."
        )
    unreadable = InputError(
        f"'{text.strip()}' cannot be read. Join terms with +, * or :, as in: size * site + (1 | year)."
    )
    if not safe or re.search(r"(?<![v\d^*])[23]", safe):  # a number can only be 0, 1 or a power
        raise unreadable
    try:
        expanded = [[factor.expr for factor in term.factors if factor.expr != "1"] for term in Formula(safe)]
        return tuple(tuple(variables[int(name[1:])] for name in term) for term in expanded)
    except (FormulaicError, ValueError, IndexError, TypeError, AttributeError, RecursionError):
        raise unreadable from None
