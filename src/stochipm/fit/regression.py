"""One vital rate regressed on size and age, with no, fixed or random year effects."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtri, stdtrit
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS

from stochipm.errors import InputError
from stochipm.fit.glmm import fit_glmm
from stochipm.fit.likelihood import MixedFit
from stochipm.fit.lmm import fit_lmm
from stochipm.model.terms import design
from stochipm.montecarlo import Array

FAMILY = {
    "survival": "binomial",
    "flowering": "binomial",
    "growth": "gaussian",
    "seeds": "poisson",
    "recruit_size": "gaussian",
}
FEWEST_RANDOM_YEARS = 3


@dataclass(frozen=True)
class Regression:
    """Coefficients are on the uncentred scale. With fixed year effects `estimate` is the mean over years."""

    rate: str
    year_effects: str
    rows: int
    estimate: dict[str, float]
    covariance: Array  # of `estimate`, in its order
    log_likelihood: float
    parameters: int
    variance: float | None = None  # of the residuals, for a normal response
    dispersion: float | None = None  # Pearson χ² per degree of freedom, for counts
    years: list[int] = field(default_factory=list)
    by_year: dict[str, list[float]] = field(default_factory=dict)  # estimates, or conditional modes
    year_sd: dict[str, float] = field(default_factory=dict)  # of the intercept at `centre`, and of the slope
    year_sd_se: dict[str, float] = field(default_factory=dict)
    centre: float | None = None
    converged: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)

    @property
    def se(self) -> dict[str, float]:
        return dict(zip(self.estimate, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def coefficients(self) -> dict[str, Any]:
        """This rate's section of a model file."""
        yearly = self.by_year if self.year_effects == "fixed" else {}
        return self.estimate | yearly | ({} if self.variance is None else {"variance": self.variance})

    def to_dict(self) -> dict[str, Any]:
        """With 95% Wald intervals; least squares uses the t distribution."""
        least_squares = self.variance is not None and self.year_effects != "random"
        quantile = stdtrit(self.rows - self.parameters + 1, 0.975) if least_squares else ndtri(0.975)
        interval = {
            term: [value - quantile * self.se[term], value + quantile * self.se[term]]
            for term, value in self.estimate.items()
        }
        extra = {"se": self.se, "interval": interval, "aic": self.aic, "coefficients": self.coefficients()}
        return asdict(self) | extra


def columns_of(data: pd.DataFrame, terms: Sequence[str]) -> dict[str, Array]:
    size = data["size"].to_numpy(float) if "size" in data else np.zeros(len(data))
    return design(["intercept", *terms], size, data["age"].to_numpy(float) if "age" in data else 1)


def fit_rate(
    rate: str,
    data: pd.DataFrame,
    terms: Sequence[str] = (),
    year_effects: str = "none",
    *,
    year_slope: bool = False,
    points: int = 1,
    reml: bool = True,
    allow_separation: bool = False,
) -> Regression:
    """Regress `data.response` on an intercept and `terms`; `data` also has `size`, `age` and `year` as needed.

    Year effects act on the intercept and, with `year_slope`, on the size slope. `points` is the number of
    quadrature nodes for random effects. `allow_separation` suits fits made only for their likelihood.
    """
    columns = columns_of(data, terms)
    varying = ["intercept", "size"][: 1 + year_slope]
    if year_effects == "random":
        return _fit_random(rate, data, columns, varying, points, reml)
    return _fit_fixed(rate, data, columns, varying if year_effects == "fixed" else [], allow_separation)


def _fit_fixed(
    rate: str, data: pd.DataFrame, columns: dict[str, Array], varying: list[str], allow_separation: bool = False
) -> Regression:
    response, family = data["response"].to_numpy(float), FAMILY[rate]
    years, index = np.unique(data["year"], return_inverse=True) if varying else (np.empty(0), np.empty(0))
    blocks = [
        column[:, None] * (index[:, None] == np.arange(len(years)) if term in varying else 1)
        for term, column in columns.items()
    ]
    matrix, owner = np.hstack(blocks), np.repeat(list(columns), [block.shape[1] for block in blocks])
    lengths = np.linalg.norm(matrix, axis=0)
    if len(data) <= len(owner) or not lengths.all() or _collinear(matrix / lengths):
        raise InputError(
            f"{rate}: {len(data)} rows cannot separate its {len(owner)} coefficients. Use fewer terms or "
            "no year effects for this rate, or supply its coefficients under 'given'."
        )
    if family == "poisson" and not response.any():
        raise InputError(f"{rate}: every count is 0. Check the column, or supply its coefficients under 'given'.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separation and convergence are checked below, with better advice
        if family == "gaussian":
            result = OLS(response, matrix).fit()
        else:
            link = families.Binomial() if family == "binomial" else families.Poisson()
            result = GLM(response, matrix, link).fit(tol=1e-10, maxiter=60)
        log_likelihood = float(result.llf)
    if family == "gaussian" and not result.scale > 1e-20 * (1 + np.mean(response**2)):
        raise InputError(f"{rate}: sizes do not vary about the fit. Check the columns, or supply it under 'given'.")
    if family != "gaussian" and not allow_separation:
        # An estimate on its way to infinity leaves some plants' linear predictors wholly undetermined.
        undetermined = np.einsum("ij,ij->i", matrix @ result.cov_params(), matrix) > 1e5
        if undetermined.any():
            raise InputError(_separation(rate, data, undetermined, bool(varying)))
    averaging = np.array([(owner == term) / (owner == term).sum() for term in columns])
    by_year = {term: result.params[owner == term].tolist() for term in varying}
    return Regression(
        rate=rate,
        year_effects="fixed" if varying else "none",
        rows=len(data),
        estimate=dict(zip(columns, (averaging @ result.params).tolist(), strict=True)),
        covariance=averaging @ result.cov_params() @ averaging.T,
        log_likelihood=log_likelihood,
        parameters=len(owner) + (family == "gaussian"),
        variance=float(result.scale) if family == "gaussian" else None,
        dispersion=float(result.pearson_chi2 / result.df_resid) if family == "poisson" else None,
        years=years.astype(int).tolist(),
        by_year=by_year,
        year_sd={term: float(np.std(values)) for term, values in by_year.items()},
        converged=bool(getattr(result, "converged", True)),
    )


def _collinear(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh(matrix.T @ matrix)[0] < 1e-13)


def _separation(rate: str, data: pd.DataFrame, undetermined: Array, by_year: bool) -> str:
    if by_year and not undetermined.all():
        years = ", ".join(str(int(year)) for year in np.unique(data["year"][undetermined]))
        return (
            f"{rate}: separation in year {years}. The outcome is the same for all plants there, or wholly "
            "decided by size, so a fixed year effect is infinite. Use year_effects: random, or list the rate "
            "under 'constant_rates'."
        )
    return (
        f"{rate}: separation. The outcome is the same for all plants, or wholly decided by the terms, so the "
        "estimates are infinite. Use fewer terms for this rate, or supply its coefficients under 'given'."
    )


def _fit_random(
    rate: str, data: pd.DataFrame, columns: dict[str, Array], varying: list[str], points: int, reml: bool
) -> Regression:
    years, index = np.unique(data["year"], return_inverse=True)
    if len(years) < FEWEST_RANDOM_YEARS:
        raise InputError(
            f"{rate}: random year effects need at least {FEWEST_RANDOM_YEARS} years, and there are "
            f"{len(years)}. Use year_effects: fixed or none, or list the rate under 'constant_rates'."
        )
    pooled = _fit_fixed(rate, data, columns, [])
    centre = float(columns["size"].mean()) if "size" in varying else None
    random = np.column_stack([columns[term] - (centre if term == "size" and centre else 0) for term in varying])
    response, fixed = data["response"].to_numpy(float), np.column_stack(list(columns.values()))
    if FAMILY[rate] == "gaussian":
        fit = fit_lmm(response, fixed, random, index, reml=reml)
    else:
        start = np.array(list(pooled.estimate.values()))
        fit = fit_glmm(FAMILY[rate], response, fixed, random, index, start, points)
    extra: dict[str, Any] = {
        "centre": centre,
        "dispersion": pooled.dispersion,
        "parameters": pooled.parameters + len(varying),
    }
    return from_mixed(rate, fit, list(columns), varying, years, len(data), **extra)


def from_mixed(
    rate: str,
    fit: MixedFit,
    terms: list[str],
    varying: list[str],
    years: Array,
    rows: int,
    *,
    fixed: slice = slice(None),
    random: slice = slice(None),
    stratum: int = 0,
    **extra: Any,
) -> Regression:
    """One rate's share of a mixed model: the slices pick its columns."""
    estimate = dict(zip(terms, fit.fixed[fixed].tolist(), strict=True))
    year_sd = dict(zip(varying, fit.sd[random].tolist(), strict=True))
    modes = dict(zip(varying, fit.year_effects[:, random].T, strict=True))
    if "size" in modes:
        modes["intercept"] = modes["intercept"] - extra["centre"] * modes["size"]
    return Regression(
        rate=rate,
        year_effects="random",
        rows=rows,
        estimate=estimate,
        covariance=fit.fixed_covariance[fixed, fixed],
        log_likelihood=fit.log_likelihood,
        variance=None if fit.residual_sd is None else float(fit.residual_sd[stratum] ** 2),
        years=years.astype(int).tolist(),
        by_year={term: (estimate[term] + values).tolist() for term, values in modes.items()},
        year_sd=year_sd,
        year_sd_se=dict(zip(varying, fit.sd_se[random].tolist(), strict=True)),
        converged=fit.converged,
        notes=[
            f"{rate}: the variance of the {term} between years is estimated as zero (a boundary fit)."
            for term, sd in year_sd.items()
            if sd == 0
        ],
        **extra,
    )


def compare(smaller: Regression, larger: Regression, full: Regression | None = None) -> dict[str, Any]:
    """Test nested fits: by F for least squares, against the residuals of `full`; else by likelihood ratio."""
    added, full = larger.parameters - smaller.parameters, full or larger
    if full.variance is None or full.year_effects == "random":
        statistic = 2 * (larger.log_likelihood - smaller.log_likelihood)
        return {"test": "chi2", "statistic": statistic, "df": [added], "p": chdtrc(added, max(statistic, 0))}

    def freedom(fit: Regression) -> int:
        return fit.rows - fit.parameters + 1

    explained = (smaller.variance or 0) * freedom(smaller) - (larger.variance or 0) * freedom(larger)
    statistic = explained / added / full.variance
    return {
        "test": "F",
        "statistic": statistic,
        "df": [added, freedom(full)],
        "p": fdtrc(added, freedom(full), statistic),
    }
