"""Fitting a mixed model. The search is in standard units, so that its result does not depend on the data's."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import LinAlgError

from stochipm.expressions.formula import variable
from stochipm.fit.families import LARGEST_SHAPE, Family
from stochipm.fit.laplace import Design, Likelihood, RandomTerm
from stochipm.fit.likelihood import differenced, maximise
from stochipm.montecarlo import Array


@dataclass(frozen=True)
class RandomFit:
    covariance: Array  # [effect, effect]; an sd is exactly 0 if the likelihood is highest there
    sd_se: Array  # NaN at 0, where no standard error applies
    correlation_se: Array
    modes: Array  # [level, effect]
    reliability: Array  # [level, effect]: the share of an effect's variance that its mode accounts for

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def correlation(self) -> Array:
        return _correlation(self.covariance)


@dataclass(frozen=True)
class MixedFit:
    fixed: Array
    fixed_covariance: Array
    random: list[RandomFit]
    spread: Array  # the coefficients of the log variance
    spread_covariance: Array
    shape: float | None
    predictor: Array  # [row], with the modes
    log_likelihood: float
    parameters: int
    converged: bool


def _correlation(covariance: Array) -> Array:
    sd = np.sqrt(np.diag(covariance))
    return np.divide(covariance, np.outer(sd, sd), out=np.eye(len(sd)), where=np.outer(sd, sd) > 0)


def standardising(columns: Array) -> Array:
    """The matrix that makes some columns orthogonal, each with a mean square of 1."""
    if not columns.shape[1]:
        return np.empty((0, 0))
    return np.linalg.inv(np.linalg.qr(columns, mode="r")) * np.sqrt(len(columns))


def fit_mixed(family: Family, design: Design, start: Array, reml: bool = False, points: int = 1) -> MixedFit:
    """Maximise the likelihood, from the coefficients `start` of a fit without random effects.

    With several `points`, quadrature replaces the Laplace approximation. That needs a single random effect.
    """
    rows = len(design.response)
    spread = np.ones((rows, int(family.is_continuous))) if design.spread is None else design.spread
    to_fixed, to_spread = standardising(design.fixed), standardising(spread)
    to_random = [standardising(term.columns) for term in design.random]
    offset, response, unit = design.offset + design.fixed @ start, design.response, 1.0
    if family.is_continuous:  # fitting to scaled residuals also keeps the sums free of cancellation
        unit = float(np.std(response - offset))
        response = (response - offset) / unit
    standard = Design(
        response,
        design.fixed @ to_fixed,
        [RandomTerm(term.level, term.columns @ to) for term, to in zip(design.random, to_random, strict=True)],
        spread @ to_spread,
        0.0 if family.is_continuous else offset,
    )
    likelihood = Likelihood(family, standard, reml)
    first, zeros = _first_guess(likelihood)
    objective = likelihood.objective if points == 1 else differenced(partial(likelihood.by_quadrature, points=points))
    best = maximise(objective, first, zeros)
    parameters = likelihood.unpacked(best.parameters)
    of_fixed, of_spread, _, *of_factors = _consecutive(likelihood.sizes)
    try:
        peak = likelihood.peak(parameters)
    except LinAlgError:
        best, peak = replace(best, converged=False), likelihood.peak(likelihood.unpacked(first))
    inverse = likelihood.inverse(peak)
    fixed, covariance = parameters.fixed, best.covariance[of_fixed, of_fixed]
    if reml:  # the coefficients follow the random effects among the modes
        last = slice(likelihood.count, None)
        fixed, covariance = likelihood.modes[last], inverse[last, last]
    of_effects, random = _consecutive(term.levels * term.width for term in design.random), []
    for to, factor, own, effects in zip(to_random, parameters.factors, of_factors, of_effects, strict=True):
        modes, posterior = likelihood.modes[effects], inverse[effects, effects]
        random.append(_random_fit(unit * to, factor, best.covariance[own, own], modes, posterior))
    log_likelihood = best.log_likelihood - rows * np.log(unit)
    if reml:  # the flat prior is on the coefficients as they are reported
        log_likelihood += np.linalg.slogdet(unit * to_fixed)[1]
    return MixedFit(
        fixed=start + unit * to_fixed @ fixed,
        fixed_covariance=unit**2 * to_fixed @ covariance @ to_fixed.T,
        random=random,
        spread=to_spread @ (parameters.spread + 2 * np.log(unit) * (spread @ to_spread).mean(axis=0)),
        spread_covariance=to_spread @ best.covariance[of_spread, of_spread] @ to_spread.T,
        shape=float(1 / (parameters.root[0] ** 2 + 1 / LARGEST_SHAPE)) if family.shape_name else None,
        predictor=unit * peak.values[variable("eta")] + (offset if family.is_continuous else 0),
        log_likelihood=float(log_likelihood),
        parameters=len(start) + sum(likelihood.sizes[1:]),
        converged=best.converged,
    )


def _consecutive(lengths: Iterable[int]) -> list[slice]:
    """The slices that cut a vector into parts of these lengths."""
    return [slice(start, end) for start, end in pairwise(accumulate(lengths, initial=0))]


def _first_guess(likelihood: Likelihood) -> tuple[Array, list[int]]:
    """Return where the search starts, and the places of the parameters that give a simpler model if they are 0."""
    parts = [np.zeros(sum(likelihood.sizes[:2])), np.full(likelihood.sizes[2], 0.5)]
    parts += [0.4 * np.eye(term.width)[np.tril_indices(term.width)] for term in likelihood.design.random]
    return np.concatenate(parts), list(range(len(parts[0]), sum(likelihood.sizes)))


def _random_fit(scale: Array, factor: Array, uncertainty: Array, modes: Array, posterior: Array) -> RandomFit:
    """Put one random term's results into the data's units. Standard errors are by the delta method.

    `scale @ factor` turns standard normals into effects. `uncertainty` is the covariance of the factor's estimate,
    and `posterior` is that of the standard normals about their `modes`.
    """
    width, lower = len(factor), np.tril_indices(len(factor))

    def sds_and_correlations(triangle: Array) -> Array:
        own = np.zeros_like(factor)
        own[lower] = triangle
        covariance = scale @ own @ (scale @ own).T
        return np.append(np.sqrt(np.diag(covariance)), _correlation(covariance))

    at, steps = factor[lower], 1e-6 * np.eye(len(uncertainty))
    slopes = np.array([sds_and_correlations(at + step) - sds_and_correlations(at - step) for step in steps]) / 2e-6
    errors = np.sqrt(np.maximum(np.einsum("ik,ij,jk->k", slopes, np.nan_to_num(uncertainty), slopes), 0))
    loadings, levels = scale @ factor, len(modes) // width
    variances = (loadings**2).sum(axis=1)
    by_level = np.einsum("gigj->gij", posterior.reshape(levels, width, levels, width))
    unexplained = np.einsum("ki,gij,kj->gk", loadings, by_level, loadings)
    return RandomFit(
        covariance=loadings @ loadings.T,
        sd_se=np.where(variances > 0, errors[:width], np.nan),
        correlation_se=errors[width:].reshape(width, width),
        modes=modes.reshape(levels, width) @ loadings.T,
        reliability=1 - unexplained / np.where(variances > 0, variances, np.nan),
    )
