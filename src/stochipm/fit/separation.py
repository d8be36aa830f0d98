"""Separation: data that some coefficients fit ever better as they grow, so that their estimates are infinite."""

import numpy as np

from stochipm.errors import NumericalError
from stochipm.fit.families import Family
from stochipm.montecarlo import Array


def separated(rate: str, family: Family, response: Array, columns: Array) -> Array:
    """The rows whose outcomes can be predicted perfectly, at no cost to the rest. Found by linear programming."""
    from scipy import sparse
    from scipy.optimize import linprog

    # Signed by its outcome, a row is predicted perfectly if its predictor can be made positive. Equal rows count once.
    signs = np.where(response > 0, 1.0, -1.0)
    table, rows = np.unique(np.column_stack([columns * signs[:, None], signs]), axis=0, return_inverse=True)
    signed = table[:, :-1] / np.maximum(np.abs(table[:, :-1]).max(axis=0), 1e-300)
    held = (table[:, -1] > 0) & family.is_count  # a count above 0 has no infinite predictor that suits it
    free, count = signed[~held], signed.shape[1]
    found = linprog(  # the most rows that can have a margin, which is capped at 1
        np.append(np.zeros(count), -np.ones(len(free))),
        A_ub=sparse.hstack([-free, sparse.identity(len(free))]),
        b_ub=np.zeros(len(free)),
        A_eq=sparse.hstack([signed[held], sparse.csr_matrix((held.sum(), len(free)))]),
        b_eq=np.zeros(held.sum()),
        bounds=[(-1e7, 1e7)] * count + [(0, 1)] * len(free),
    )
    if not found.success:
        raise NumericalError(
            f"{rate}: its estimates are extreme, and the test of whether they are infinite failed. Use fewer terms."
        )
    perfect = np.zeros(len(table), bool)
    perfect[~held] = found.x[count:] > 0.5
    return perfect[rows.ravel()]


def separated_within(rate: str, family: Family, response: Array, columns: Array, group: Array) -> bool:
    """Whether, given an intercept for each group, the other columns decide outcomes in the groups that have both."""
    mixed = np.bincount(group, response > 0) % np.bincount(group) > 0
    rows = mixed[group]
    if not rows.any():
        return True
    intercepts = group[rows, None] == np.flatnonzero(mixed)
    return bool(separated(rate, family, response[rows], np.hstack([columns[rows], intercepts])).any())
