"""The named terms of a linear predictor, shared by fitting, kernels and simulated individuals."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from stochipm.expressions.operations import spline_basis
from stochipm.montecarlo import Array

RATES = ("survival", "flowering", "growth", "seeds", "recruit_size")
USUAL_FAMILY = {
    "survival": "binomial",
    "flowering": "binomial",
    "growth": "normal",
    "seeds": "poisson",
    "recruit_size": "normal",
}
TERMS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "intercept": lambda size, age, quality: np.ones_like(size),
    "size": lambda size, age, quality: size,
    "size2": lambda size, age, quality: size**2,
    "age": lambda size, age, quality: age * np.ones_like(size),
    "age_size": lambda size, age, quality: age * size,
    "quality": lambda size, age, quality: quality * np.ones_like(size),
}
AGE_TERMS = ("age", "age_size")
VARIANCE_TERMS = ("variance", "variance_exponent")


def is_spline(term: str) -> bool:
    return re.fullmatch(r"spline[1-9]\d*", term) is not None


def design(
    terms: Iterable[str], size: Array, age: Any = 1, quality: Any = 0, limits: tuple[float, float] = (0, 1)
) -> dict[str, Array]:
    """Each term's value. `age` is as the regressions see it: recruits are 1. Arrays broadcast."""
    terms = [term for term in terms if term not in VARIANCE_TERMS]
    splines = sum(map(is_spline, terms))
    basis = spline_basis(size, splines, limits) if splines else np.empty(0)
    return {
        term: basis[..., int(term.removeprefix("spline")) - 1] if is_spline(term) else TERMS[term](size, age, quality)
        for term in terms
    }


def predictor(coefficients: Mapping[str, Any], columns: Mapping[str, Array]) -> Array:
    return reduce(np.add, (coefficients[term] * column for term, column in columns.items()))


def odds(logit: Array) -> Array:
    """exp(logit), capped where the probability is 1 to far beyond rounding, so that products stay finite."""
    return np.exp(np.minimum(logit, 300.0))


def logistic(logit: Array) -> Array:
    ratio = odds(logit)
    return ratio / (1 + ratio)


def normal_variance(coefficients: Mapping[str, Any], mean: Array) -> Array:
    """Variance of next size: `variance` x exp(`variance_exponent` x mean)."""
    if "variance_exponent" not in coefficients:
        return coefficients["variance"]
    return coefficients["variance"] * np.exp(coefficients["variance_exponent"] * mean)
