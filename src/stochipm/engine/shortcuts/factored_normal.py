"""A normal distribution of next size whose mean is a line and whose sd ignores size, without building its matrix.

Number the cells from the middle, i now and j next year, and let z = p j - q i - m be the distance from the mean in
sds. As 2 i j = i² + j² - (j - i)², exp(-z² / 2) is a function of i, times one of j - i, times one of j. So a year
needs three vectors, and not an exponential for every pair of cells.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochipm.engine.transitions import MeshTransition
from stochipm.expressions.algebra import is_linear
from stochipm.expressions.derivatives import derivative
from stochipm.expressions.formula import number, substitute, variable
from stochipm.expressions.values import Values
from stochipm.model.equations import state
from stochipm.montecarlo import Array

LARGEST_EXPONENT = 200.0  # of any factor, so that their products neither overflow nor lose a cell that matters
SMALLEST_SUM = 1e-100


def can_be_factored(transition: MeshTransition) -> bool:
    size, destination = state("size", transition.source.name), transition.formula.size
    if not (transition.is_one_matrix and destination and destination.is_quadratic and transition.source.stage.size):
        return False
    mean, sd = destination.arguments
    return is_linear(mean, size) and size not in sd.names


@dataclass(frozen=True)
class FactoredNormal:
    """cells[year, i, j] = before[year, i] band[year, i, j] after[year, j]. The band is symmetric."""

    before: Array
    band: Array  # a view of one vector a year; or a matrix, if the slope and the sd never change
    after: Array

    def spread(self, values: Array, years: slice) -> Array:
        """Return Σ_i values[year, i] band[year, i, j]"""
        return values @ self.band[0] if len(self.band) == 1 else np.vecdot(self.band[years], values[:, None])

    def summed(self, weights: Array) -> Array:
        """Return Σ_year weights[year, i] cells[year, i, j]"""
        before, after = np.broadcast_arrays(weights * self.before, self.after)
        if len(self.band) == 1:
            return self.band[0] * (before.T @ after)
        return np.einsum("ti,tij,tj->ij", before, self.band, after)


def _exponential(square: Array, line: Array, constant: Array, places: Array) -> Array | None:
    """Return exp(square x² + line x + constant) as [year, x], or None if it could overflow."""
    coefficients = np.column_stack(np.broadcast_arrays(square, line, constant))
    highest = np.maximum(square, 0) * places[0] ** 2 + np.abs(line * places[0]) + constant
    if not highest.max() < LARGEST_EXPONENT:
        return None
    powers = np.array([places**2, places, np.ones(len(places))])
    exponents = coefficients @ powers
    return np.exp(exponents, out=exponents)


def factored_normal(transition: MeshTransition, values: Values) -> FactoredNormal | None:
    """Return the factors in the years of `values`; or None if the distribution is too narrow or too far out."""
    destination, source, target = transition.formula.size, transition.source, transition.target
    assert destination
    (mean, spread), size = destination.arguments, state("size", source.name)
    at_middle = substitute(mean, {variable(size): number(source.size.mean())})
    middle, slope, sd = (values.rate(part).ravel() for part in (at_middle, derivative(mean, size), spread))
    if not sd.min() > 0:
        return None
    p, q, m = target.width / sd, slope * source.width / sd, (middle - target.size.mean()) / sd
    points, zero = len(source.size), np.zeros(1)
    places = np.arange(points) - (points - 1) / 2
    before = _exponential(q * (p - q) / 2, -q * m, np.log(p / np.sqrt(2 * np.pi)) - m**2 / 2, places)
    by_distance = _exponential(-p * q / 2, zero, zero, np.arange(1.0 - points, points))
    after = _exponential(p * (q - p) / 2, p * m, zero, places)
    if before is None or by_distance is None or after is None:
        return None
    band = sliding_window_view(by_distance, points, axis=1)[:, ::-1]
    found = FactoredNormal(before, np.ascontiguousarray(band) if len(band) == 1 else band, after)
    if destination.eviction != "corrected":
        return found
    sums = found.spread(after, slice(None))
    return FactoredNormal(1 / sums, found.band, after) if sums.min() > SMALLEST_SUM else None
