"""The constants that terms such as scale(x) and poly(x, 2) take from the rows.

They are worked out once, from each rate's rows in the whole census. The model, the bootstrap's replicates and the
levels of `by` all use those, so that a coefficient means the same in each.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.census.formulas.predictors import values_of
from stochipm.census.settings import CensusSettings
from stochipm.errors import InputError
from stochipm.expressions.parse import parse
from stochipm.expressions.tree import Call, Node, Number, names_in, text_of
from stochipm.montecarlo import Array

SUMMARIES: dict[str, Callable[[Array], Any]] = {
    "mean": np.mean,
    "median": np.median,
    "sd": lambda values: np.std(values, ddof=1),
    "rms": lambda values: np.sqrt(values @ values / (len(values) - 1)),
}

Scalings = dict[str, str]  # by the text of a call, the expression that stands for it


def scalings_table(census: Census, study: CensusSettings) -> pd.DataFrame:
    found = []
    for rate, fit in study.fits.items():
        rows, own = census.rows(rate), Scalings()
        for variable in (variable for formula in fit.formulas for variable in formula.variables):
            for tree in variable.trees:
                try:
                    with_constants(tree, rows, own)
                except InputError:  # the fit meets it again, and names its rate
                    continue
        found += [(rate, call, expression) for call, expression in own.items()]
    return pd.DataFrame(found, columns=["rate", "call", "expression"]) if found else pd.DataFrame()


def scalings_of(census: Census, rate: str) -> Scalings:
    return {call: expression for own, call, expression in census.scalings.to_numpy().tolist() if own == rate}


def with_constants(tree: Node, rows: pd.DataFrame, known: Scalings) -> Node:
    """An expression that holds for any rows. Constants that are not `known` come from these, and are added."""
    if not isinstance(tree, Call):
        return tree
    arguments = tuple(with_constants(argument, rows, known) for argument in tree.arguments)
    if tree.function != "poly" and tree.function not in SUMMARIES:
        return Call(tree.function, arguments)
    call = _text(tree)
    if call not in known:
        values = values_of(rows, arguments[0])
        if not np.isfinite(values).all():
            raise InputError(
                f"a function of {', '.join(names_in(tree))} has no value in {(~np.isfinite(values)).sum():,} rows, as "
                "for the log of 0. Change it."
            )
        degree = int(arguments[-1].value) if tree.function == "poly" and isinstance(arguments[-1], Number) else 0
        if len(np.unique(values)) <= max(degree, 1 if tree.function in ("sd", "rms") else 0):
            raise InputError(
                f"{', '.join(names_in(tree))} has too few different values for "
                f"{f'a polynomial of degree {degree}' if degree else 'scaling'}. Use a simpler term."
            )
        if degree:
            known[call] = _orthogonal_polynomial(_text(arguments[0]), values, degree)
        else:
            known[call] = repr(float(SUMMARIES[tree.function](values)))
    return parse(known[call])


def _text(tree: Node) -> str:
    return text_of(tree, lambda name: f"`{name}`")


def _orthogonal_polynomial(variable: str, values: Array, degree: int) -> str:
    """R's column of that degree: of length 1 in these rows, orthogonal to lower degrees, and rising in the end."""
    mean, sd = float(values.mean()), float(values.std())
    triangle = np.linalg.qr(np.vander((values - mean) / sd, degree + 1, increasing=True)).R
    coefficients = (np.linalg.inv(triangle)[:, -1] * np.sign(triangle[-1, -1])).tolist()
    text = repr(coefficients.pop())
    while coefficients:  # Horner's rule
        text = f"({coefficients.pop()!r} + ({variable} - {mean!r}) / {sd!r} * {text})"
    return text
