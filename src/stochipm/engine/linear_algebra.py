"""Eigenvalues and linear systems, for operators that are applied to rows [row, state] and may have no matrix."""

from collections.abc import Callable
from functools import cache

import numpy as np

from stochipm.errors import NumericalError
from stochipm.montecarlo import Array

Operator = Callable[[Array], Array]

DENSE_STATES = 600  # up to this, the matrix is quicker than iteration
MOST_DENSE_STATES = 5000  # and up to this it is the way out when iteration fails
ROUGH_STEPS = 32


def _as_scipy(operator: Operator, states: int) -> object:
    from scipy.sparse.linalg import LinearOperator  # slow to import, and small models do without

    return LinearOperator((states, states), lambda vector: operator(vector.reshape(1, -1))[0], dtype=float)


def _rough_root(operator: Operator, states: int) -> tuple[float, Array]:
    """Return the mean growth over a few steps, which is near the dominant eigenvalue even if the steps cycle."""
    vector, log_growth = np.full((1, states), 1 / states), 0.0
    for _ in range(ROUGH_STEPS):
        vector = operator(vector)
        total = vector.sum()
        if not 0 < total < np.inf:
            return (0.0 if total == 0 else np.nan), vector[0]
        vector, log_growth = vector / total, log_growth + np.log(total)
    return float(np.exp(log_growth / ROUGH_STEPS)), vector[0]


def _by_squaring(matrix: Array) -> tuple[float, Array]:
    """Return the dominant eigenpair of a matrix [from, to]. Nothing is subtracted, so tiny elements are accurate."""
    rough, vector = _rough_root(lambda row: row @ matrix, len(matrix))
    if not rough > 0:
        return rough, vector
    power = matrix / rough + 0.25 * np.eye(len(matrix))  # the shift damps the cycles of strict life histories
    for _ in range(64):
        power = power @ power
        power /= power.max()
        previous, vector = vector, power.sum(axis=0) / power.sum()
        if np.abs(vector - previous).max() < 1e-10 * vector.max():
            break
    vector = vector @ power
    vector /= vector.sum()
    return float((vector @ matrix).sum()), vector


def _by_arnoldi(operator: Operator, states: int) -> tuple[float, Array] | None:
    from scipy.sparse.linalg import ArpackError, eigs

    rough, vector = _rough_root(operator, states)
    if not rough > 0:
        return rough, vector
    try:
        found = eigs(_as_scipy(operator, states), 1, which="LR", v0=vector + 1e-3 / states, ncv=30, maxiter=300)
    except ArpackError:
        return None
    root, vector = float(found[0][0].real), np.abs(found[1][:, 0].real)
    for _ in range(8):  # smooth away the rounding errors in its tiny parts
        vector = operator(vector[None])[0]
        vector /= vector.sum()
    following = operator(vector[None])[0]
    return (float(following.sum()), vector) if np.abs(following - root * vector).sum() < 1e-9 * root else None


def dominant(operator: Operator, states: int) -> tuple[float, Array]:
    """Return the dominant eigenvalue of a non-negative operator, and its eigenvector, which sums to 1."""
    found = _by_arnoldi(operator, states) if states > DENSE_STATES else None
    if found is None and states > MOST_DENSE_STATES:
        raise NumericalError(
            "the kernel's dominant eigenvalue did not converge, so its states hardly mix. Check growth."
        )
    return found or _by_squaring(operator(np.eye(states)))


def spectral_radius(operator: Operator, states: int) -> float:
    """Return the largest modulus of any operator's eigenvalues, or infinity if it cannot be found."""
    if states <= DENSE_STATES:
        return float(np.abs(np.linalg.eigvals(operator(np.eye(states)))).max())
    from scipy.sparse.linalg import ArpackError, eigs

    try:
        return float(np.abs(eigs(_as_scipy(operator, states), 2, v0=np.ones(states), ncv=40, tol=1e-9)[0]).max())
    except ArpackError:
        return np.inf


def summed_powers(operator: Operator, states: int) -> Operator:
    """Return the operator x -> x + A x + A² x + ..., which is (I - A)⁻¹ x. It gives NaN if there is no solution.

    Iteration is quick where lives are short. Once it has proved slow, the matrix is inverted, if it is small enough.
    """
    can_invert, must_invert = states <= MOST_DENSE_STATES, states <= DENSE_STATES

    @cache
    def inverse() -> Array:
        try:
            return np.linalg.inv(np.eye(states) - operator(np.eye(states)))
        except np.linalg.LinAlgError:
            return np.full((states, states), np.nan)

    def by_iteration(row: Array) -> Array:
        from scipy.sparse.linalg import gmres

        system = _as_scipy(lambda row: row - operator(row), states)
        solution, failed = gmres(system, row, rtol=1e-12, restart=100, maxiter=1 if can_invert else 15)
        return np.full_like(row, np.nan) if failed else solution

    def summed(rows: Array) -> Array:
        nonlocal must_invert
        if not must_invert:
            found = np.array([by_iteration(row) for row in rows])
            if not (can_invert and np.isnan(found).any()):
                return found
            must_invert = True
        return rows @ inverse()

    return summed
