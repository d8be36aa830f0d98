"""Aliased columns: those that earlier columns add up to, so that the rows cannot tell their effects apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochipm.montecarlo import Array

TOLERANCE = 1e-7  # of a column's length, as in R


def independent(matrix: Array) -> Array:
    """Mark the columns that R would keep: each that is no combination of those before it."""
    lengths = np.linalg.norm(matrix, axis=0)
    # The triangle of its QR decomposition is small, and its columns depend on one another in the same way.
    small = np.asarray(np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1), mode="r"))
    basis, kept = np.empty((len(small), 0)), np.zeros(matrix.shape[1], bool)
    for place, column in enumerate(small.T):
        for _ in range(2):  # the second pass removes the rounding of the first
            column = column - basis @ (basis.T @ column)
        if (length := np.linalg.norm(column)) > TOLERANCE:
            basis, kept[place] = np.column_stack([basis, column / length]), True
    return kept


@dataclass(frozen=True)
class FixedColumns:
    """A regression's fixed effects. A term that differs by year has a coefficient for each year."""

    matrix: Array  # the columns that can be estimated
    owner: Array  # the term of each coefficient, leaving out terms that were dropped whole
    to_coefficients: Array  # [coefficient, column of the matrix]
    dropped: list[str]


def fixed_columns(columns: Mapping[str, Array], by_year: Sequence[str], year: Array) -> FixedColumns:
    """Build the matrix, and drop its aliased columns. Year effects are kept in preference to other terms."""
    years = np.unique(year)
    blocks = [
        column[:, None] * (year[:, None] == years) if term in by_year else column[:, None]
        for term, column in columns.items()
    ]
    matrix, owner = np.hstack(blocks), np.repeat(list(columns), [block.shape[1] for block in blocks])
    order = np.argsort(~np.isin(owner, by_year), kind="stable")
    kept = np.empty(len(owner), bool)
    kept[order] = independent(matrix[:, order])
    dropped = []
    for term in columns:
        own = kept[owner == term]
        if not own.any():
            dropped.append(term)
        elif not own.all():
            dropped += [f"{term}:year[{label}]" for label in years[~own]]
    remains = np.isin(owner, owner[kept])
    matrix, owner, kept = matrix[:, remains], owner[remains], kept[remains]
    to_coefficients = np.eye(len(owner))[:, kept]
    if not kept.all():
        to_coefficients = _most_alike_in_all_years(matrix, owner, kept, {term: columns[term] for term in by_year})
    return FixedColumns(matrix[:, kept], owner, to_coefficients, dropped)


def _most_alike_in_all_years(matrix: Array, owner: Array, kept: Array, yearly: Mapping[str, Array]) -> Array:
    """The matrix from estimates to all coefficients, where some years lack a term, as when a site was added late.

    Many coefficients then fit equally well. We take those at which the terms' effects differ least between years.
    A site then has its usual contrast in the years without it, whichever label happens to come first.
    """
    identity = np.eye(len(owner))
    estimated = identity[:, kept]
    # Adding any mix of these to the coefficients changes no fitted value.
    free = identity[:, ~kept] - estimated @ np.linalg.lstsq(matrix[:, kept], matrix[:, ~kept])[0]
    terms = [term for term in yearly if term in owner]
    values = np.column_stack([yearly[term] for term in terms])
    spread = np.linalg.qr(values - values.mean(axis=0), mode="r")
    by_term = np.array([identity[owner == term] for term in terms])  # [term, year, coefficient]
    departures = np.tensordot(spread, by_term - by_term.mean(axis=1, keepdims=True), 1).reshape(-1, len(owner))
    return estimated - free @ np.linalg.lstsq(departures @ free, departures @ estimated)[0]
