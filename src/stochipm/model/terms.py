"""The named terms of a linear predictor, shared by fitting, kernels and simulated individuals."""

import re
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from stochipm.expressions.build import call
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Name, Node, Number
from stochipm.expressions.values import Values
from stochipm.montecarlo import Array

RATES = ("survival", "flowering", "growth", "seeds", "recruit_size")
USUAL_FAMILY = {
    "survival": "binomial",
    "flowering": "binomial",
    "growth": "normal",
    "seeds": "poisson",
    "recruit_size": "normal",
}
# Each term as a model's expressions write it. Those count a recruit's age as 0, and the regressions count it as 1.
TERMS = {
    "intercept": "1",
    "size": "size",
    "size2": "size^2",
    "age": "(age + 1)",
    "age_size": "((age + 1) * size)",
    "quality": "quality",
}
AGE_TERMS = ("age", "age_size")
VARIANCE_TERMS = ("variance", "variance_exponent")


def is_spline(term: str) -> bool:
    return re.fullmatch(r"spline[1-9]\d*", term) is not None


def term_trees(terms: Iterable[str], limits: tuple[float, float]) -> dict[str, Node]:
    """Each term as a model's expression. The knots of a spline span the `limits` of size."""
    terms = [term for term in terms if term not in VARIANCE_TERMS]
    splines, trees = sum(map(is_spline, terms)), {}
    for term in terms:
        if is_spline(term):
            numbers = (float(term.removeprefix("spline")), float(splines), *limits)
            trees[term] = call("spline", Name("size"), *map(Number, numbers))
        else:
            trees[term] = parse(TERMS[term])
    return trees


def design(
    terms: Iterable[str], size: Array, age: Any = 1, quality: Any = 0, limits: tuple[float, float] = (0, 1)
) -> dict[str, Array]:
    """The column of each term. `age` is as the regressions see it: recruits are 1. Arrays broadcast."""
    values = Values({"size": size, "age": age - 1, "quality": quality})
    return {term: values.of_tree(tree) * np.ones_like(size) for term, tree in term_trees(terms, limits).items()}


def predictor(coefficients: Mapping[str, Any], columns: Mapping[str, Array]) -> Array:
    return reduce(np.add, (coefficients[term] * column for term, column in columns.items()))


def logistic(logit: Array) -> Array:
    odds = np.exp(np.minimum(logit, 300.0))  # capped where the chance is 1 to far beyond rounding, to stay finite
    return odds / (1 + odds)
