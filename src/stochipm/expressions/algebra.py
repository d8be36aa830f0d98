"""Rearranging formulas, so that the part which changes often is as small as can be."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

from stochipm.expressions.formula import ONE, ZERO, Formula, call, fold, number, parts_of, substitute, written

Factors = Mapping[Formula, int]  # each factor and its power
LARGEST_LOGIT = 300.0  # beyond this a probability is 0 or 1 to far below rounding, and products stay finite


def factors(formula: Formula) -> Factors:
    def is_factor(part: Formula) -> bool:
        return part.function not in ("*", "/")

    def gather(part: Formula, sides: list[Factors]) -> Factors:
        if is_factor(part):
            return {part: 1}
        powers = Counter(sides[0])
        if part.function == "*":
            powers.update(sides[1])
        else:
            powers.subtract(sides[1])
        return {factor: power for factor, power in powers.items() if power}

    return fold(formula, gather, {}, is_factor)


def product(powers: Factors, start: Formula = ONE) -> Formula:
    for factor, power in powers.items():
        raised = call("^", factor, number(abs(power)))
        start = start * raised if power > 0 else start / raised
    return start


def split_factors(formula: Formula, chosen: Callable[[Formula], bool]) -> tuple[Factors, Factors]:
    """Return the factors that are `chosen`, and the rest."""
    powers = factors(formula)
    first = {factor: power for factor, power in powers.items() if chosen(factor)}
    return first, {factor: power for factor, power in powers.items() if factor not in first}


def is_linear(formula: Formula, name: str) -> bool:
    """Whether it is a + b x, where x is the variable of this name."""

    def degree(part: Formula, of: list[int]) -> int:
        if not of:
            return int(name in part.names)
        if part.function in ("+", "-", "negative"):
            return max(of)
        if part.function == "*" or (part.function == "/" and not of[1]):
            return sum(of)
        return 2  # or anything else that is not a line

    return fold(formula, degree, {}, lambda part: name not in part.names) <= 1


def split_sum(formula: Formula, first: Collection[str], second: Collection[str]) -> tuple[Formula, Formula] | None:
    """Split a formula into a + b, where a has none of the names in `second`, and b none of those in `first`."""

    def is_unmixed(part: Formula) -> bool:
        return not (part.depends_on(first) and part.depends_on(second))

    def split(part: Formula, halves: list[tuple[Formula, Formula] | None]) -> tuple[Formula, Formula] | None:
        if is_unmixed(part):
            return (ZERO, part) if part.depends_on(second) else (part, ZERO)
        found = [half for half in halves if half]
        if len(found) < len(halves):
            return None
        if part.function in ("+", "-", "negative"):
            a, b = (call(part.function, *sides) for sides in zip(*found, strict=True))
            return a, b
        for mixed, plain in {"*": [(0, 1), (1, 0)], "/": [(0, 1)]}.get(part.function, []):
            weight = part.arguments[plain]
            if not (weight.depends_on(first) or weight.depends_on(second)):
                a, b = (call(part.function, side, weight) for side in found[mixed])
                return a, b
        return None

    return fold(formula, split, {}, is_unmixed)


def separate_exponentials(
    formula: Formula, first: Collection[str], second: Collection[str], is_moderate: Callable[[Formula], bool]
) -> Formula:
    """Use exp(a + b) = exp(a) exp(b), so that no exponential depends on both `first` and `second`.

    logistic(a + b) is exp(a) / (exp(a) + exp(-b)), and logistic(-(a + b)) shares its denominator.
    `is_moderate` vouches that b is far smaller than LARGEST_LOGIT.
    """
    replacements = {}
    for part in parts_of(formula):
        if part.function not in ("exp", "logistic") or not (part.depends_on(first) and part.depends_on(second)):
            continue
        exponent = part.arguments[0]
        reversed_logit = part.function == "logistic" and exponent.function == "negative"
        halves = split_sum(-exponent if reversed_logit else exponent, first, second)
        if halves is None or not is_moderate(halves[1]):
            continue
        a, b = halves
        if part.function == "exp":
            replacements[part] = call("exp", a) * call("exp", b)
        else:
            odds = written("exp(min(a, cap))", a=a, cap=number(LARGEST_LOGIT))
            against = call("exp", -b)
            replacements[part] = (against if reversed_logit else odds) / (odds + against)
    return substitute(formula, replacements)
