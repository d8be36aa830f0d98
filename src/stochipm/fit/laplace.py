"""The likelihood of a mixed model by the Laplace approximation, which is exact for a normal response.

The predictor is eta = offset + X β + A u, where u is standard normal and A holds the random terms' columns, times the
Cholesky factors of their covariances. For REML, β joins u with a flat prior.
With the peak û of f = Σ log p(y | eta) - u²/2,

    log L = f(û) - log det(H) / 2,    H = Aᵀ W A + I,    W = -∂² log p / ∂ eta².
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.special import logsumexp

from stochipm.expressions.values import Values
from stochipm.fit.families import Family
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class RandomTerm:
    """Effects that are correlated with one another, and independent between the levels of a group."""

    level: Array  # [row], numbered from 0
    columns: Array  # [row, effect]

    @property
    def levels(self) -> int:
        return int(self.level.max()) + 1

    @property
    def width(self) -> int:
        return self.columns.shape[1]


@dataclass(frozen=True)
class Design:
    response: Array
    fixed: Array  # [row, coefficient]
    random: Sequence[RandomTerm] = ()
    spread: Array | None = None  # the columns of the log variance; by default it is constant
    offset: Array | float = 0.0


@dataclass(frozen=True)
class Parameters:
    fixed: Array
    spread: Array
    root: Array  # of the family's shape, if it has one
    factors: list[Array]  # for each random term, lower triangular


@dataclass(frozen=True)
class Peak:
    loads: Array  # [slot, row]: each row's entries of A
    values: Values  # of the family's formulas there
    density: float
    factor: Array  # Cholesky's, of H


_triangle = cache(np.tril_indices)


def _cholesky(upper: Array) -> Array:
    """LAPACK's own: for matrices this small, SciPy's checks take longer than the work."""
    factor, failed = dpotrf(upper) if len(upper) else (upper, False)
    if failed:
        raise LinAlgError
    return factor


class Likelihood:
    """A row of A has few entries, so it is held by *slots*: each row's `places` among u, and its loads there."""

    def __init__(self, family: Family, design: Design, reml: bool) -> None:
        assert design.spread is not None
        self.family, self.design, self.reml, self._spread = family, design, reml, design.spread
        self.sizes = [0 if reml else design.fixed.shape[1], design.spread.shape[1], int(bool(family.shape_name))]
        self.sizes += [term.width * (term.width + 1) // 2 for term in design.random]
        self.places: list[Array] = []
        self.count = 0
        for term in design.random:
            self.places += [self.count + term.level * term.width + effect for effect in range(term.width)]
            self.count += term.levels * term.width
        self.prior = np.ones(self.count)
        self._flat = design.fixed.T if reml else design.fixed.T[:0]
        self._flat_places = slice(self.count, self.count + len(self._flat))
        self.prior = np.append(self.prior, np.zeros(len(self._flat)))
        self.modes = np.zeros(len(self.prior))
        self._data = Values({"y": design.response}, lasting=True)

    def unpacked(self, vector: Array) -> Parameters:
        fixed, spread, root, *triangles = np.split(vector, np.cumsum(self.sizes)[:-1])
        factors = []
        for term, triangle in zip(self.design.random, triangles, strict=True):
            factors.append(np.zeros((term.width, term.width)))
            factors[-1][_triangle(term.width)] = triangle
        return Parameters(fixed, spread, root, factors)

    def _times(self, loads: Array, effects: Array) -> Array:
        """A u"""
        total = effects[self._flat_places] @ self._flat
        for load, places in zip(loads, self.places, strict=True):
            total += load * effects[places]
        return total

    def _summed(self, loads: Array, by_row: Array) -> Array:
        """Aᵀ x"""
        total = np.append(np.zeros(self.count), self._flat @ by_row)
        for load, places in zip(loads, self.places, strict=True):
            total[: self.count] += np.bincount(places, load * by_row, self.count)
        return total

    def _hessian(self, loads: Array, weights: Array) -> Array:
        """Its upper triangle."""
        count, hessian = self.count, np.diag(self.prior)
        for slot, (load, places) in enumerate(zip(loads * weights, self.places, strict=True)):
            for other, other_places in zip(loads[slot:], self.places[slot:], strict=True):
                pairs = np.bincount(places * count + other_places, load * other, count**2)
                hessian[:count, :count] += pairs.reshape(count, count)
            for column, flat in enumerate(self._flat, count):
                hessian[:count, column] += np.bincount(places, load * flat, count)
        hessian[count:, count:] += (self._flat * weights) @ self._flat.T
        return hessian

    def _rows(self, values: Values, *names: str) -> Array:
        found = values[self.family.slope(*names)]
        return found if np.ndim(found) else np.full(len(self.design.response), found)

    def _given(self, given: Parameters) -> tuple[Array, Array, Values]:
        """The predictor without u, the loads, and the values that do not change with u."""
        design = self.design
        base = design.offset + (np.zeros(len(design.response)) if self.reml else design.fixed @ given.fixed)
        loads = [(term.columns @ factor).T for term, factor in zip(design.random, given.factors, strict=True)]
        variables = {"spread": self._spread @ given.spread, "root": given.root.sum()}
        return base, np.vstack([np.empty((0, len(base))), *loads]), Values(variables, self._data)

    def peak(self, given: Parameters) -> Peak:
        """Newton's method, from where the effects last were. Raises LinAlgError if there is no peak."""
        base, loads, shared = self._given(given)

        def at(effects: Array) -> tuple[Values, float]:
            values = Values({"eta": base + self._times(loads, effects)}, shared)
            return values, self._rows(values).sum() - self.prior @ effects**2 / 2

        modes = self.modes
        values, density = at(modes)
        for turn in range(200):
            weights = -self._rows(values, "eta", "eta")
            if not (np.isfinite(density) and np.isfinite(weights).all()):
                break
            try:
                factor, is_curved = _cholesky(self._hessian(loads, weights)), True
            except LinAlgError:  # far from the peak, a t's outliers can outweigh the rest
                factor, is_curved = _cholesky(self._hessian(loads, np.abs(weights))), False
            score = self._summed(loads, self._rows(values, "eta")) - self.prior * modes
            step = dpotrs(factor, score)[0] if len(score) else score
            if is_curved and score @ step < (1e-18 if turn < 30 else 1e-10):
                self.modes = modes
                return Peak(loads, values, density, factor)
            for share in 0.5 ** np.arange(40):
                values, trial = at(modes + share * step)
                if trial >= density - 1e-9 * (1 + abs(density)):
                    break
            modes, density = modes + share * step, trial
        raise LinAlgError

    def inverse(self, peak: Peak) -> Array:
        """H⁻¹, the covariance of the effects given the data."""
        return dpotrs(peak.factor, np.eye(len(self.prior)))[0] if len(self.prior) else np.empty((0, 0))

    def objective(self, vector: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient. The determinant moves directly, and through the peak."""
        try:
            peak = self.peak(self.unpacked(vector))
        except LinAlgError:
            return np.inf, np.zeros(len(vector))
        values, loads, inverse, flat = peak.values, peak.loads, self.inverse(peak), self._flat_places
        solved = np.zeros_like(loads)  # H⁻¹ a, at each row's own places
        leverage = np.einsum("ji,ji->i", inverse[flat, flat] @ self._flat, self._flat)
        for own, load, places in zip(solved, loads, self.places, strict=True):
            with_flat = np.einsum("ij,ji->i", inverse[places, flat], self._flat)
            own += with_flat + sum(inverse[places, others] * by for others, by in zip(self.places, loads, strict=True))
            leverage += load * (own + with_flat)
        score, weights = self._rows(values, "eta"), -self._rows(values, "eta", "eta")
        pull = inverse @ self._summed(loads, leverage * self._rows(values, "eta", "eta", "eta")) / 2
        shift = self._times(loads, pull)

        def total_slope(name: str) -> Array:
            through_determinant = leverage * self._rows(values, "eta", "eta", name) / 2
            return self._rows(values, name) + through_determinant + shift * self._rows(values, "eta", name)

        by_eta = total_slope("eta")
        gradient = [by_eta @ self.design.fixed[:, : self.sizes[0]], total_slope("spread") @ self._spread]
        gradient += [np.array([total_slope("root").sum()])] if self.sizes[2] else []
        by_load = (
            by_eta * self.modes[at] + score * pull[at] - weights * own
            for at, own in zip(self.places, solved, strict=True)
        )
        for term in self.design.random:
            by_factor = np.column_stack([next(by_load) @ term.columns for _ in range(term.width)])
            gradient.append(by_factor[_triangle(term.width)])
        log_likelihood = peak.density - np.log(np.diag(peak.factor)).sum() + len(self._flat) * np.log(2 * np.pi) / 2
        return -float(log_likelihood), -np.concatenate(gradient)

    def by_quadrature(self, vector: Array, points: int) -> float:
        """Minus the log-likelihood of one random intercept, by Gauss-Hermite nodes about each level's peak."""
        given, (term,) = self.unpacked(vector), self.design.random
        try:
            sds = 1 / np.diag(self.peak(given).factor)
        except LinAlgError:
            return np.inf
        (base, loads, shared), terms = self._given(given), []
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(points), strict=True):
            effects = self.modes + sds * node
            rows = self._rows(Values({"eta": base + self._times(loads, effects)}, shared))
            terms.append(np.bincount(term.level, rows) + (node**2 - effects**2) / 2 + np.log(weight))
        return -float((logsumexp(terms, axis=0) + np.log(sds / np.sqrt(2 * np.pi))).sum())
