"""Fitting one regression: with no, fixed or random year effects, and any other random effects."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS

from stochipm.census.settings import FEWEST_RANDOM_YEARS
from stochipm.errors import InputError, NumericalError, Undefined
from stochipm.fit.aliasing import fixed_columns, independent
from stochipm.fit.estimates import regression_of
from stochipm.fit.families import FAMILIES
from stochipm.fit.laplace import Design, RandomTerm
from stochipm.fit.mixed import MixedFit, fit_mixed, standardising
from stochipm.fit.regression import Regression
from stochipm.fit.regression_data import YEAR, RandomEffects, RegressionData, columns_of, with_year_effects
from stochipm.fit.separation import separated, separated_within
from stochipm.model.terms import USUAL_FAMILY
from stochipm.montecarlo import Array

MOST_EFFECTS = 3000
EXTREME_LOGIT = 12


def fit_rate(
    rate: str,
    rows: pd.DataFrame,
    terms: Sequence[str] = (),
    year_effects: str = "none",
    *,
    year_slope: bool = False,
    points: int = 1,
    reml: bool = True,
    allow_separation: bool = False,
) -> Regression:
    """Regress `rows.response` on an intercept and `terms`; `rows` also has `size`, `age` and `year` as needed."""
    year = rows["year"].to_numpy() if "year" in rows else np.zeros(len(rows), int)
    data = RegressionData(
        rate, FAMILIES[USUAL_FAMILY[rate]], rows["response"].to_numpy(float), year, columns_of(rows, terms)
    )
    return solve(with_year_effects(data, year_effects, year_slope), reml, points, allow_separation)


def solve(data: RegressionData, reml: bool = True, points: int = 1, allow_separation: bool = False) -> Regression:
    """REML serves a normal response with random effects. `points` is the number of quadrature nodes for those.
    `allow_separation` suits fits made only for their likelihood.

    Raises Undefined if the rows are too few for such a model, and NumericalError if the arithmetic fails.
    """
    try:
        return _solve(data, reml, points, allow_separation)
    except np.linalg.LinAlgError:
        raise _broke_down(data) from None


def _broke_down(data: RegressionData) -> NumericalError:
    return NumericalError(f"{data.rate}: the fit broke down. Use fewer terms, or look for extreme values in them.")


def _solve(data: RegressionData, reml: bool, points: int, allow_separation: bool) -> Regression:
    random = [_random_term(data.rate, term) for term in data.random]
    fixed = fixed_columns(data.columns, data.by_year, data.year)
    matrix = _checked(data, fixed.matrix)
    if data.spread:
        of_spread = fixed_columns(data.spread, (), data.year)
        data = replace(data, spread={term: data.spread[term] for term in of_spread.owner.tolist()})
        fixed = replace(fixed, dropped=[*fixed.dropped, *(f"{term} (of the variance)" for term in of_spread.dropped)])
    fit = _plain_fit(data, matrix, allow_separation)
    if random or data.spread or data.family.shape_name:
        spread = _checked(data, np.column_stack(list(data.spread.values()))) if data.spread else None
        reml = reml and bool(random) and data.family.name == "normal"
        fit = fit_mixed(
            data.family, Design(data.response, matrix, random, spread, data.offset), fit.fixed, reml, points
        )
        _refuse_separation_within(data, matrix, random, fit)
    return regression_of(data, fit, fixed)


def _random_term(rate: str, term: RandomEffects) -> RandomTerm:
    labels, level = np.unique(term.labels, return_inverse=True)
    if term.group == YEAR and len(labels) < FEWEST_RANDOM_YEARS:
        raise Undefined(
            f"{rate}: random year effects need at least {FEWEST_RANDOM_YEARS} years, and there are "
            f"{len(labels)}. Use year_effects: fixed or none, or list the rate under 'constant_rates'."
        )
    if not 2 <= len(labels) <= MOST_EFFECTS / len(term.columns):
        raise InputError(
            f"{rate}: a random effect needs from 2 to {MOST_EFFECTS // len(term.columns):,} levels, and {term.group} "
            f"has {len(labels):,}. Remove it from the formula."
        )
    columns = np.column_stack(list(term.columns.values()))
    if not independent(columns).all():
        raise Undefined(f"{rate}: the random terms of {term.group} cannot be told apart. Use fewer.")
    return RandomTerm(level, columns)


def _checked(data: RegressionData, matrix: Array) -> Array:
    if not 0 < matrix.shape[1] < len(matrix):
        raise Undefined(
            f"{data.rate}: {len(matrix)} rows cannot separate its coefficients. Use fewer terms "
            "or no year effects for this rate, or supply its coefficients under 'given'."
        )
    return matrix


def _plain_fit(data: RegressionData, matrix: Array, allow_separation: bool) -> MixedFit:
    """Least squares, or a logistic or Poisson regression."""
    rate, family, response, to_own = data.rate, data.family, data.response, standardising(matrix)
    standard = matrix @ to_own
    if family.is_count and not response.any():
        raise InputError(f"{rate}: every count is 0. Check the column, or supply its coefficients under 'given'.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separation and convergence are checked below, with better advice
        if family.is_continuous:
            result = OLS(response - data.offset, standard).fit()
        else:
            link = families.Poisson() if family.is_count else families.Binomial()
            model = GLM(response, standard, link, offset=data.offset + np.zeros(len(response)))
            try:
                result = model.fit(tol=1e-10, maxiter=60)
            except ValueError:  # statsmodels' word for weights that overflow
                raise _broke_down(data) from None
        log_likelihood = float(result.llf)
    if family.is_continuous and not result.scale > 1e-20 * np.mean(response**2):
        raise InputError(f"{rate}: sizes do not vary about the fit. Check the columns, or supply it under 'given'.")
    predictor = data.offset + standard @ result.params
    # An estimate on its way to infinity leaves some predictors extreme, but so may one giant plant.
    if not (family.is_continuous or allow_separation) and np.abs(predictor - data.offset).max() > EXTREME_LOGIT:
        undetermined = np.einsum("ij,ij->i", standard @ result.cov_params(), standard).max() > 1e3
        if undetermined and (perfect := separated(rate, family, response, matrix)).any():
            raise InputError(_separation(data, perfect))
    return MixedFit(
        fixed=to_own @ result.params,
        fixed_covariance=to_own @ result.cov_params() @ to_own.T,
        random=[],
        spread=np.log([result.scale] * family.is_continuous),
        spread_covariance=np.empty((0, 0)),
        shape=None,
        predictor=predictor,
        log_likelihood=log_likelihood,
        parameters=matrix.shape[1] + family.is_continuous,
        converged=bool(getattr(result, "converged", True)),
    )


def _separation(data: RegressionData, perfect: Array) -> str:
    if data.by_year and not perfect.all():
        years = ", ".join(str(int(year)) for year in np.unique(data.year[perfect]))
        return (
            f"{data.rate}: separation in year {years}. The outcome is the same for all plants there, or wholly "
            "decided by size, so a fixed year effect is infinite. Use year_effects: random, or list the rate "
            "under 'constant_rates'."
        )
    return (
        f"{data.rate}: separation. The outcome is the same for all plants or for one kind of them, or is wholly "
        "decided by the terms, so the estimates are infinite. Use fewer terms for this rate, or supply its "
        "coefficients under 'given'."
    )


def _refuse_separation_within(data: RegressionData, matrix: Array, random: Sequence[RandomTerm], fit: MixedFit) -> None:
    """With few deaths this can hold by chance and do no harm, so the fit must also have run away."""
    if data.family.name != "binomial" or np.median(np.abs(fit.predictor)) < EXTREME_LOGIT / 2:
        return
    for grouped, term, own in zip(data.random, random, fit.random, strict=True):
        if own.sd.any() and separated_within(data.rate, data.family, data.response, matrix, term.level):
            raise InputError(
                f"{data.rate}: separation within each {grouped.group}. There the outcome is wholly decided by the "
                "terms, so the estimates are infinite. Remove its random effects (list it under 'constant_rates'), "
                "or supply its coefficients under 'given'."
            )
