"""Regression formulas in lme4's notation. formulaic expands the terms, but sees only our names for variables."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

from stochipm.census.formulas.r_functions import (
    SUMMARIES,
    WORD,
    arguments_of,
    call_after,
    column_named,
    parts_between,
    polynomial,
    split_outside_brackets,
    tree_of,
)
from stochipm.errors import InputError, suggest
from stochipm.expressions.tree import Call, Name, Node, Text, mistake, names_in, walk
from stochipm.model.terms import RATES

VARIANCE = "growth_variance"
# What formulas may name besides the file's columns. These come from the ledger.
OUTCOMES = ("survived", "size_next", "dormant_next", "waking_size")
LEDGER_NAMES = ("size", "size2", "age", "age_size", "flowered", "year", "plot", "id", *OUTCOMES)
YEAR_TERMS = {"fixed": "factor(year)", "random": "(1 | year)"}
YEAR_SLOPE_TERMS = {"fixed": "size:factor(year)", "random": "(0 + size | year)"}
LONGEST = 1000
MOST_VARIABLES = 12
MOST_BRACKETS = 60
AS_FACTOR = ("factor", "as.factor", "as.character", "C")
# These name coefficients of our own, so a column of such a name keeps its backticks.
RESERVED_TERMS = ("intercept", "variance", "variance_exponent", "df")


@dataclass(frozen=True)
class Variable:
    """A column, or an expression of columns."""

    text: str
    tree: Node
    is_factor: bool = False  # even if it holds numbers
    reference: str | None = None  # a factor's label that the others are set against, if not the first
    powers: tuple[Node, ...] = ()  # the columns of a polynomial in `tree`
    is_offset: bool = False

    @property
    def column(self) -> str | None:
        return self.tree.name if isinstance(self.tree, Name) and not (self.powers or self.is_offset) else None

    @property
    def trees(self) -> tuple[Node, ...]:
        return self.powers or (self.tree,)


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
    offsets: tuple[Variable, ...] = ()  # terms whose coefficient is 1
    text: str = field(default="", compare=False)  # as a user wrote it, or would write it

    @property
    def variables(self) -> list[Variable]:
        """Those of its terms, fixed or random, and its offsets."""
        terms = [*self.terms, *(term for part in self.random for term in part.terms), self.offsets]
        return list(dict.fromkeys(variable for term in terms for variable in term))

    @property
    def predictors(self) -> list[str]:
        names = [name for variable in self.variables for name in names_in(variable.tree)]
        return list(dict.fromkeys([*names, *(name for part in self.random for name in part.group)]))

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(names_in(self.response.tree) if self.response else ()), *self.predictors]))


def formula_of_terms(terms: list[str], year_effects: str = "none", year_slope: bool = False) -> RateFormula:
    """The formula of an intercept and some of the ledger's own terms, with year effects on the intercept.

    With `year_slope`, the slope on size has year effects too. It is built without formulaic, which is slow to import.
    """
    fixed: list[Term] = [(), *((Variable(term, Name(term)),) for term in terms)]
    random: list[RandomPart] = []
    texts = list(terms)
    yearly: list[Term] = [(), (Variable("size", Name("size")),)] if year_slope else [()]
    if year_effects == "fixed":
        fixed += [(*term, Variable("year", Name("year"), is_factor=True)) for term in yearly]
    if year_effects == "random":
        random += [RandomPart((term,), ("year",)) for term in yearly]
    if year_effects != "none":
        texts += [YEAR_TERMS[year_effects], *([YEAR_SLOPE_TERMS[year_effects]] if year_slope else [])]
    return RateFormula(None, tuple(fixed), tuple(random), text=" + ".join(texts) or "1")


@lru_cache
def parse_formula(text: str) -> RateFormula:
    if len(text) > LONGEST:
        raise InputError(f"the formula is over {LONGEST:,} characters long. Use fewer terms.")
    if text.count("(") > MOST_BRACKETS:
        raise InputError(f"the formula has over {MOST_BRACKETS} brackets. Use fewer terms.")
    *left, right = parts_between(text, "~")
    if len(left) > 1:
        raise InputError("the formula has more than one ~. Write it as: response ~ terms.")
    fixed, random = _fixed_and_random(right)
    terms, offsets = _terms_and_offsets(fixed if fixed or not random else "1")
    if not terms:
        raise InputError("the formula has no fixed term. Write 1 for an intercept alone.")
    response = _response(left[0].strip()) if left and left[0].strip() else None
    return RateFormula(response, terms, tuple(dict.fromkeys(random)), offsets, text)


def check_use(rate: str, formula: RateFormula) -> None:
    """Refuse a formula that makes no sense for its rate."""
    if rate in (*RATES, VARIANCE):
        if formula.response:
            raise InputError("its response is set by 'columns'. Give only the terms, without the part before ~.")
    elif not formula.response:
        raise InputError(f"a further rate needs 'response ~ terms'. {suggest(rate, [*RATES, VARIANCE])}")
    elif not re.fullmatch(r"[^\W\d]\w*", rate) or rate in (*LEDGER_NAMES, "establishment"):
        raise InputError("cannot name a rate. Choose another name, of letters, digits and _.")
    if rate == VARIANCE and (formula.random or formula.offsets or () not in formula.terms):
        raise InputError("takes an intercept and fixed terms only. Remove the rest.")
    if rate == "recruit_size" and set(formula.names) & set(LEDGER_NAMES) - {"year", "plot"}:
        raise InputError("a recruit's parent is not known, so this cannot depend on size, age or flowering.")
    if outcomes := set(formula.predictors) & set(OUTCOMES):
        raise InputError(f"{min(outcomes)} is an outcome, and cannot be a term. Remove it.")


def _in_brackets(text: str) -> str | None:
    """What one pair of brackets round the whole text holds."""
    text = text.strip()
    is_one_pair = text.startswith("(") and len(split_outside_brackets(text, ")")) == 2 and text.endswith(")")
    return text[1:-1] if is_one_pair else None


def _fixed_and_random(text: str) -> tuple[str, list[RandomPart]]:
    """Take the random terms out of a sum of terms. Return the text that is left, and those."""
    fixed, random = "", list[RandomPart]()
    for part in split_outside_brackets(text, "+-"):
        inside = _in_brackets(part.removeprefix("+"))
        if inside is None or "|" not in inside:
            fixed += part
        elif len(parts_between(inside, "|")) > 1:
            random += _random_parts(inside)
        else:
            own_fixed, own_random = _fixed_and_random(inside)
            fixed, random = fixed + (f"+({own_fixed})" if own_fixed else ""), random + own_random
    return fixed.strip().removeprefix("+"), random


def _terms_and_offsets(text: str) -> tuple[tuple[Term, ...], tuple[Variable, ...]]:
    terms = _expanded(text)
    with_offset = [term for term in terms if any(variable.is_offset for variable in term)]
    if any(len(term) > 1 for term in with_offset) or len(with_offset) != len(re.findall(r"\boffset\s*\(", text)):
        raise InputError("an offset can only be added, and only once. Write it as: size + offset(log(area)).")
    return tuple(term for term in terms if term not in with_offset), tuple(term[0] for term in with_offset)


def _random_parts(text: str) -> list[RandomPart]:
    effects, *between, grouping = parts_between(text, "|")
    unreadable = InputError(f"({text}) is no random term. Write it as (1 | group), (size | a:b) or (1 | a/b).")
    if between not in ([], [""]) or re.search(r"[-+*^\d]", WORD.sub("", grouping)):
        raise unreadable
    groups = [term for term in _expanded(_without_interaction(grouping)) if term]
    if not all(variable.column for group in groups for variable in group):
        raise unreadable
    terms, offsets = _terms_and_offsets(effects)
    if offsets or not terms:
        raise InputError(f"({text}) has no effect. Write 1 for an intercept, and put any offset outside.")
    parts = []
    for group in groups:
        columns = tuple(str(variable.column) for variable in group)
        parts += [RandomPart((term,), columns) for term in terms] if between else [RandomPart(terms, columns)]
    return parts


def _without_interaction(grouping: str) -> str:
    """As a group, interaction(a, b) is a:b."""
    call = re.fullmatch(r"\s*interaction\s*\((.*)\)\s*", grouping, re.S)
    return ":".join(parts_between(call[1], ",")) if call else grouping


def _response(text: str) -> Variable:
    tree = column_named(text) if WORD.fullmatch(text) else tree_of(text)
    if any(isinstance(node, Call) and node.function in (*SUMMARIES, "rms") for node in walk(tree)):
        raise InputError(f"{text}: a response cannot be scaled, as the model needs it as measured. Remove that.")
    return _variable(text, tree)


def _variable(text: str, tree: Node) -> Variable:
    if any(isinstance(node, Text) or (isinstance(node, Call) and node.function == "fill") for node in walk(tree)):
        raise InputError(f"{text}: a formula cannot use quoted text or fill. Make a column of it under 'derive'.")
    if not names_in(tree):
        raise InputError(f"{text}: names no column. Remove it.")
    if isinstance(tree, Name):
        return Variable(f"`{tree.name}`" if tree.name in RESERVED_TERMS else tree.name, tree)
    return Variable("".join(text.split()), tree)


def _factor(text: str, argument: str) -> Variable:
    word = WORD.match(argument)
    variable, end = _next_variable(argument, word) if word else (None, 0)
    if variable is None or variable.column is None or argument[end:].strip():
        raise InputError(f"{text}: a factor is made of one column. Make that column under 'derive'.")
    return replace(variable, is_factor=True)


def _next_variable(text: str, word: re.Match[str]) -> tuple[Variable, int]:
    """Parse the variable that starts with a word. Return it, and the index after it."""
    call = call_after(text, word)
    if call is None:
        return _variable(word[0], column_named(word[0])), word.end()
    inside, end = call
    function, whole = word[0], text[word.start() : end]
    if function in AS_FACTOR:
        return _factor(whole, arguments_of(function, inside, ["x"])["x"]), end
    if function == "relevel":
        arguments = arguments_of(function, inside, ["x", "ref"])
        if not (label := re.fullmatch(r"([\"'])(.+)\1", arguments.get("ref", ""))):
            raise InputError(f'{whole}: give the label in quotes, as in relevel(site, ref = "north").')
        return replace(_factor(whole, arguments["x"]), reference=label[2]), end
    if function == "poly":
        tree, powers = polynomial(inside)
        return replace(_variable(whole, tree), text="".join(whole.split()), powers=powers), end
    if function == "offset":
        return replace(_variable(whole, tree_of(inside)), text="".join(whole.split()), is_offset=True), end
    return _variable(whole, tree_of(whole)), end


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
        elif text.startswith("%in%", place):
            safe, place = safe + ":", place + len("%in%")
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
