"""The likelihood of a mixed model by the Laplace approximation, which is exact for a normal response.

The predictor is eta = offset + X β + A u, where u is standard normal and A holds the random terms' columns, times the
Cholesky factors of their covariances. For REML, β joins u with a flat prior.
With û, the conditional modes, at the peak of f = Σ log p(y | eta) - u²/2,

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
    """The response and the columns of a mixed model."""

    response: Array
    fixed: Array  # [row, coefficient]
    random: Sequence[RandomTerm] = ()
    spread: Array | None = None  # the columns of the log variance; by default it is constant
    offset: Array | float = 0.0


@dataclass(frozen=True)
class MixedParameters:
    """The parameters that the likelihood is maximised over."""

    fixed: Array
    spread: Array  # the coefficients of the log variance
    root: Array  # about 1 / √shape, if the family has a shape
    factors: list[Array]  # the Cholesky factor of each random term's covariance


@dataclass(frozen=True)
class ConditionalModes:
    """The model at û. The likelihood keeps û itself, as `modes`, to start its next search there."""

    loads: Array  # [slot, row]: each row's entries of A
    values: Values  # the values of the family's formulas
    density: float  # f(û)
    factor: Array  # the Cholesky factor of H


_lower_triangle = cache(np.tril_indices)


def _cholesky(upper: Array) -> Array:
    """Call LAPACK directly, since for matrices this small SciPy's checks take longer than the work."""
    factor, failed = dpotrf(upper) if len(upper) else (upper, False)
    if failed:
        raise LinAlgError
    return factor


class Likelihood:
    """The likelihood of one design, as a function of a vector of its parameters.

    Each row of the data meets only one level of each group, so A is mostly zeros. It is held as a *slot* for each
    effect of each random term: `places` says which element of u each row uses there, and `loads` gives A's entries.
    """

    def __init__(self, family: Family, design: Design, reml: bool) -> None:
        assert design.spread is not None
        self.family, self.design, self.reml, self._spread = family, design, reml, design.spread
        # The length of each part of the vector, in the order of MixedParameters.
        self.sizes = [0 if reml else design.fixed.shape[1], design.spread.shape[1], int(bool(family.shape_name))]
        self.sizes += [term.width * (term.width + 1) // 2 for term in design.random]
        self.places: list[Array] = []
        self.count = 0  # of the random effects. Under REML, the fixed coefficients follow them in u
        for term in design.random:
            self.places += [self.count + term.level * term.width + effect for effect in range(term.width)]
            self.count += term.levels * term.width
        self._reml_columns = design.fixed.T if reml else design.fixed.T[:0]
        self._reml_places = slice(self.count, None)
        self.precision = np.append(np.ones(self.count), np.zeros(len(self._reml_columns)))  # of the prior of u
        self.modes = np.zeros(len(self.precision))
        self._data = Values({"y": design.response}, lasting=True)

    def unpacked(self, vector: Array) -> MixedParameters:
        fixed, spread, root, *triangles = np.split(vector, np.cumsum(self.sizes)[:-1])
        factors = []
        for term, triangle in zip(self.design.random, triangles, strict=True):
            factors.append(np.zeros((term.width, term.width)))
            factors[-1][_lower_triangle(term.width)] = triangle
        return MixedParameters(fixed, spread, root, factors)

    def _random_part(self, loads: Array, effects: Array) -> Array:
        """A u: what the effects add to each row's predictor."""
        total = effects[self._reml_places] @ self._reml_columns
        for load, places in zip(loads, self.places, strict=True):
            total += load * effects[places]
        return total

    def _sum_by_effect(self, loads: Array, by_row: Array) -> Array:
        """Aᵀ x: for each effect, the sum of x over its rows, weighted by their loads."""
        total = np.append(np.zeros(self.count), self._reml_columns @ by_row)
        for load, places in zip(loads, self.places, strict=True):
            total[: self.count] += np.bincount(places, load * by_row, self.count)
        return total

    def _hessian(self, loads: Array, weights: Array) -> Array:
        """The upper triangle of H."""
        count, hessian = self.count, np.diag(self.precision)
        for slot, (load, places) in enumerate(zip(loads * weights, self.places, strict=True)):
            for other, other_places in zip(loads[slot:], self.places[slot:], strict=True):
                pairs = np.bincount(places * count + other_places, load * other, count**2)
                hessian[:count, :count] += pairs.reshape(count, count)
            for column, flat in enumerate(self._reml_columns, count):
                hessian[:count, column] += np.bincount(places, load * flat, count)
        hessian[count:, count:] += (self._reml_columns * weights) @ self._reml_columns.T
        return hessian

    def _derivative(self, values: Values, *names: str) -> Array:
        """Each row's log density, differentiated by each of `names` in turn."""
        found = values[self.family.slope(*names)]
        return found if np.ndim(found) else np.full(len(self.design.response), found)

    def _prepare(self, parameters: MixedParameters) -> tuple[Array, Array, Values]:
        """Return the predictor without u, the loads, and the values that do not change with u."""
        design = self.design
        base = design.offset + (np.zeros(len(design.response)) if self.reml else design.fixed @ parameters.fixed)
        loads = [(term.columns @ factor).T for term, factor in zip(design.random, parameters.factors, strict=True)]
        variables = {"spread": self._spread @ parameters.spread, "root": parameters.root.sum()}
        return base, np.vstack([np.empty((0, len(base))), *loads]), Values(variables, self._data)

    def peak(self, parameters: MixedParameters) -> ConditionalModes:
        """Find û by Newton's method, from where it last was. Raises LinAlgError if there is no peak."""
        base, loads, shared = self._prepare(parameters)

        def at(effects: Array) -> tuple[Values, float]:
            values = Values({"eta": base + self._random_part(loads, effects)}, shared)
            return values, self._derivative(values).sum() - self.precision @ effects**2 / 2

        modes = self.modes
        values, density = at(modes)
        for turn in range(200):
            weights = -self._derivative(values, "eta", "eta")
            if not (np.isfinite(density) and np.isfinite(weights).all()):
                break
            try:
                factor, is_curved = _cholesky(self._hessian(loads, weights)), True
            except LinAlgError:  # far from the peak, a t's outliers can outweigh the rest
                factor, is_curved = _cholesky(self._hessian(loads, np.abs(weights))), False
            score = self._sum_by_effect(loads, self._derivative(values, "eta")) - self.precision * modes
            step = dpotrs(factor, score)[0] if len(score) else score
            if is_curved and score @ step < (1e-18 if turn < 30 else 1e-10):
                self.modes = modes
                return ConditionalModes(loads, values, density, factor)
            for share in 0.5 ** np.arange(40):  # halve the step until it gains
                values, trial = at(modes + share * step)
                if trial >= density - 1e-9 * (1 + abs(density)):
                    break
            modes, density = modes + share * step, trial
        raise LinAlgError

    def inverse(self, peak: ConditionalModes) -> Array:
        """H⁻¹, the covariance of the effects given the data."""
        return dpotrs(peak.factor, np.eye(len(self.precision)))[0] if len(self.precision) else np.empty((0, 0))

    def _leverages(self, peak: ConditionalModes, inverse: Array) -> tuple[Array, Array]:
        """For each row a of A, return a H⁻¹ aᵀ, and H⁻¹ aᵀ at the row's own places, as [slot, row]."""
        columns, fixed = self._reml_columns, self._reml_places
        leverage = np.einsum("ji,ji->i", inverse[fixed, fixed] @ columns, columns)
        solved = np.zeros_like(peak.loads)
        for slot, places in enumerate(self.places):
            from_fixed = np.einsum("ij,ji->i", inverse[places, fixed], columns)
            slots = zip(self.places, peak.loads, strict=True)
            from_random = sum(inverse[places, other] * load for other, load in slots)
            solved[slot] = from_fixed + from_random
            leverage += peak.loads[slot] * (solved[slot] + from_fixed)
        return leverage, solved

    def objective(self, vector: Array) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient. A parameter changes H both directly and by moving û."""
        try:
            peak = self.peak(self.unpacked(vector))
        except LinAlgError:
            return np.inf, np.zeros(len(vector))
        values, loads, inverse = peak.values, peak.loads, self.inverse(peak)
        leverage, solved = self._leverages(peak, inverse)
        score, weights = self._derivative(values, "eta"), -self._derivative(values, "eta", "eta")
        # A change in the score at û moves û, and so the determinant. `pull` is that gain for each effect.
        pull = inverse @ self._sum_by_effect(loads, leverage * self._derivative(values, "eta", "eta", "eta")) / 2
        shift = self._random_part(loads, pull)

        def total_slope(name: str) -> Array:
            through_determinant = leverage * self._derivative(values, "eta", "eta", name) / 2
            through_modes = shift * self._derivative(values, "eta", name)
            return self._derivative(values, name) + through_determinant + through_modes

        by_eta = total_slope("eta")
        gradient = [by_eta @ self.design.fixed[:, : self.sizes[0]], total_slope("spread") @ self._spread]
        gradient += [np.array([total_slope("root").sum()])] if self.sizes[2] else []
        by_load = (
            by_eta * self.modes[at] + score * pull[at] - weights * own
            for at, own in zip(self.places, solved, strict=True)
        )
        for term in self.design.random:
            by_factor = np.column_stack([next(by_load) @ term.columns for _ in range(term.width)])
            gradient.append(by_factor[_lower_triangle(term.width)])
        of_flat_prior = len(self._reml_columns) * np.log(2 * np.pi) / 2
        log_likelihood = peak.density - np.log(np.diag(peak.factor)).sum() + of_flat_prior
        return -float(log_likelihood), -np.concatenate(gradient)

    def by_quadrature(self, vector: Array, points: int) -> float:
        """Minus the log-likelihood of one random intercept, by Gauss-Hermite nodes about each level's peak."""
        parameters, (term,) = self.unpacked(vector), self.design.random
        try:
            sds = 1 / np.diag(self.peak(parameters).factor)
        except LinAlgError:
            return np.inf
        (base, loads, shared), terms = self._prepare(parameters), []
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(points), strict=True):
            effects = self.modes + sds * node
            rows = self._derivative(Values({"eta": base + self._random_part(loads, effects)}, shared))
            terms.append(np.bincount(term.level, rows) + (node**2 - effects**2) / 2 + np.log(weight))
        return -float((logsumexp(terms, axis=0) + np.log(sds / np.sqrt(2 * np.pi))).sum())
