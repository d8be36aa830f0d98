"""Normal responses with random year effects, two of which may be correlated.

Rows may fall into strata with residual variances of their own, which statsmodels' MixedLM does not allow.
That is what lets growth and recruit size be fitted as one model.
"""

import numpy as np

from stochipm.fit.likelihood import MixedFit, differenced, maximise, standard_errors, sum_by
from stochipm.montecarlo import Array


def fit_lmm(
    response: Array,
    fixed: Array,
    random: Array,
    year: Array,
    stratum: Array | None = None,
    correlated: tuple[int, int] | None = None,
    reml: bool = True,
) -> MixedFit:
    """`correlated` names two columns of `random`. Years and strata are numbered from 0."""
    stratum = np.zeros(len(response), int) if stratum is None else stratum
    sizes, effects, count = np.bincount(stratum), random.shape[1], fixed.shape[1]
    # Fitting to scaled least-squares residuals keeps the sums of squares free of cancellation.
    least_squares = np.linalg.lstsq(fixed, response)[0]
    residual = response - fixed @ least_squares
    unit, spans = residual.std(), np.sqrt((random**2).mean(axis=0))
    columns = np.column_stack([random / spans, fixed, residual / unit])
    products = np.stack(
        [sum_by(year, (columns * (stratum == s)[:, None])[:, :, None] * columns[:, None]) for s in range(len(sizes))]
    )

    def profile(parameters: Array) -> tuple[float, Array, Array, Array]:
        """Parameters are the sds, the log residual sds, and the arcsine of the correlation."""
        sds, log_residual = parameters[:effects], parameters[effects : effects + len(sizes)]
        correlation = np.eye(effects)
        if correlated:
            correlation[correlated] = correlation[correlated[::-1]] = np.sin(parameters[-1])
        covariance = correlation * np.outer(sds, sds)
        weighted = np.tensordot(np.exp(-2 * log_residual), products, 1)
        inflation = np.eye(effects) + covariance @ weighted[:, :effects, :effects]
        cross = weighted[:, :effects, effects:]
        shrunk = np.linalg.solve(inflation, covariance @ cross)
        marginal = (weighted[:, effects:, effects:] - cross.swapaxes(1, 2) @ shrunk).sum(axis=0)
        information = marginal[:-1, :-1]
        estimate = np.linalg.solve(information, marginal[:-1, -1])
        deviance = (
            2 * sizes @ log_residual
            + np.linalg.slogdet(inflation)[1].sum()
            + marginal[-1, -1]
            - marginal[-1, :-1] @ estimate
            + reml * np.linalg.slogdet(information)[1]
            + (len(response) - reml * count) * np.log(2 * np.pi * unit**2)
        )
        return deviance / 2, estimate, information, shrunk @ np.append(-estimate, 1)

    years = year.max() + 1
    start = np.concatenate([np.full(effects, 0.4), np.full(len(sizes), -0.2), [0.0] if correlated else []])
    curvature = np.diag(np.concatenate([np.full(effects, 8.0 * years), 2 * sizes, [years] if correlated else []]))
    best = maximise(differenced(lambda x: profile(x)[0]), start, range(effects), curvature)
    _, estimate, information, modes = profile(best.parameters)
    point, errors, strata = (best.parameters, standard_errors(best.covariance), slice(effects, effects + len(sizes)))
    return MixedFit(
        fixed=least_squares + unit * estimate,
        fixed_covariance=unit**2 * np.linalg.inv(information),
        sd=unit * np.abs(point[:effects]) / spans,
        sd_se=unit * errors[:effects] / spans,
        log_likelihood=best.log_likelihood,
        converged=best.converged,
        year_effects=unit * modes / spans,
        residual_sd=unit * np.exp(point[strata]),
        residual_sd_se=unit * np.exp(point[strata]) * errors[strata],
        correlation=float(np.sin(point[-1]) * np.sign(point[list(correlated)].prod())) if correlated else None,
        correlation_se=float(abs(np.cos(point[-1])) * errors[-1]) if correlated else None,
    )
