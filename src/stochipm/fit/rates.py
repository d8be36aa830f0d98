"""One vital rate, fitted to its columns: with no, fixed or random year effects, and any other random effects."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS

from stochipm.census.settings import FEWEST_RANDOM_YEARS
from stochipm.errors import InputError, NumericalError, Undefined
from stochipm.fit.aliasing import FixedColumns, fixed_columns, independent
from stochipm.fit.families import FAMILIES, Family
from stochipm.fit.laplace import Design, RandomTerm
from stochipm.fit.mixed import MixedFit, RandomFit, fit_mixed, standardising
from stochipm.fit.regression import Regression
from stochipm.fit.separation import separated, separated_within
from stochipm.model.terms import USUAL_FAMILY, design
from stochipm.montecarlo import Array

YEAR = "year"
MOST_EFFECTS = 3000
EXTREME_LOGIT = 12

Columns = Mapping[str, Array]  # by term


@dataclass(frozen=True)
class Grouped:
    """A random term: correlated effects of some columns, for each of a group's labels."""

    group: str
    labels: Array
    columns: Columns
    stands_for_years: bool = False  # as site:year does, where the years have no effect of their own
    is_of_individuals: bool = False


@dataclass(frozen=True)
class RegressionData:
    rate: str
    family: Family
    response: Array
    year: Array
    columns: Columns
    by_year: Sequence[str] = ()  # the terms with a fixed coefficient for each year
    random: Sequence[Grouped] = ()
    spread: Columns = field(default_factory=dict)  # of the log variance
    centre: float | None = None  # the size about which a random slope turns
    offset: Array | float = 0.0


def columns_of(data: pd.DataFrame, terms: Sequence[str]) -> dict[str, Array]:
    size = data["size"].to_numpy(float) if "size" in data else np.zeros(len(data))
    return design(["intercept", *terms], size, data["age"].to_numpy(float) if "age" in data else 1)


def with_year_effects(problem: RegressionData, year_effects: str, year_slope: bool = False) -> RegressionData:
    """In place of any that it has. They act on the intercept and, with `year_slope`, apart on the size slope."""
    random, columns = [term for term in problem.random if term.group != YEAR], problem.columns
    intercept = {"intercept": np.ones(len(problem.year))}
    if year_effects == "none":
        return replace(problem, random=random, by_year=[], centre=None)
    if year_effects == "fixed":
        by_year = ["intercept", "size"][: 1 + year_slope]
        return replace(problem, columns={**intercept, **columns}, random=random, by_year=by_year, centre=None)
    random.append(Grouped(YEAR, problem.year, intercept))
    centre = float(columns["size"].mean()) if year_slope else None
    if centre is not None:
        random.append(Grouped(YEAR, problem.year, {"size": columns["size"] - centre}))
    return replace(problem, random=random, by_year=[], centre=centre)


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
    """Regress `data.response` on an intercept and `terms`; `data` also has `size`, `age` and `year` as needed."""
    year = data["year"].to_numpy() if "year" in data else np.zeros(len(data), int)
    problem = RegressionData(
        rate, FAMILIES[USUAL_FAMILY[rate]], data["response"].to_numpy(float), year, columns_of(data, terms)
    )
    return solve(with_year_effects(problem, year_effects, year_slope), reml, points, allow_separation)


def solve(problem: RegressionData, reml: bool = True, points: int = 1, allow_separation: bool = False) -> Regression:
    """REML serves a normal response with random effects. `points` is the number of quadrature nodes for those.
    `allow_separation` suits fits made only for their likelihood.

    Raises Undefined if the rows are too few for such a model, and NumericalError if the arithmetic fails.
    """
    try:
        return _solve(problem, reml, points, allow_separation)
    except np.linalg.LinAlgError:
        raise _broke_down(problem) from None


def _broke_down(problem: RegressionData) -> NumericalError:
    return NumericalError(f"{problem.rate}: the fit broke down. Use fewer terms, or look for extreme values in them.")


def _solve(problem: RegressionData, reml: bool, points: int, allow_separation: bool) -> Regression:
    random = [_random_term(problem.rate, term) for term in problem.random]
    fixed = fixed_columns(problem.columns, problem.by_year, problem.year)
    matrix = _checked(problem, fixed.matrix)
    if problem.spread:
        of_spread = fixed_columns(problem.spread, (), problem.year)
        problem = replace(problem, spread={term: problem.spread[term] for term in of_spread.owner.tolist()})
        fixed = replace(fixed, dropped=[*fixed.dropped, *(f"{term} (of the variance)" for term in of_spread.dropped)])
    fit = _plain_fit(problem, matrix, allow_separation)
    if random or problem.spread or problem.family.shape_name:
        spread = _checked(problem, np.column_stack(list(problem.spread.values()))) if problem.spread else None
        reml = reml and bool(random) and problem.family.name == "normal"
        fit = fit_mixed(
            problem.family, Design(problem.response, matrix, random, spread, problem.offset), fit.fixed, reml, points
        )
        _refuse_separation_within(problem, matrix, random, fit)
    return regression_of(problem, fit, fixed)


def _random_term(rate: str, term: Grouped) -> RandomTerm:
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


def _checked(problem: RegressionData, matrix: Array) -> Array:
    if not 0 < matrix.shape[1] < len(matrix):
        raise Undefined(
            f"{problem.rate}: {len(matrix)} rows cannot separate its coefficients. Use fewer terms "
            "or no year effects for this rate, or supply its coefficients under 'given'."
        )
    return matrix


def _plain_fit(problem: RegressionData, matrix: Array, allow_separation: bool) -> MixedFit:
    """Least squares, or a logistic or Poisson regression."""
    rate, family, response, to_own = problem.rate, problem.family, problem.response, standardising(matrix)
    standard = matrix @ to_own
    if family.is_count and not response.any():
        raise InputError(f"{rate}: every count is 0. Check the column, or supply its coefficients under 'given'.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # separation and convergence are checked below, with better advice
        if family.is_continuous:
            result = OLS(response - problem.offset, standard).fit()
        else:
            link = families.Poisson() if family.is_count else families.Binomial()
            model = GLM(response, standard, link, offset=problem.offset + np.zeros(len(response)))
            try:
                result = model.fit(tol=1e-10, maxiter=60)
            except ValueError:  # statsmodels' word for weights that overflow
                raise _broke_down(problem) from None
        log_likelihood = float(result.llf)
    if family.is_continuous and not result.scale > 1e-20 * np.mean(response**2):
        raise InputError(f"{rate}: sizes do not vary about the fit. Check the columns, or supply it under 'given'.")
    predictor = problem.offset + standard @ result.params
    # An estimate on its way to infinity leaves some predictors extreme, but so may one giant plant.
    if not (family.is_continuous or allow_separation) and np.abs(predictor - problem.offset).max() > EXTREME_LOGIT:
        undetermined = np.einsum("ij,ij->i", standard @ result.cov_params(), standard).max() > 1e3
        if undetermined and (perfect := separated(rate, family, response, matrix)).any():
            raise InputError(_separation(problem, perfect))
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


def _separation(problem: RegressionData, perfect: Array) -> str:
    if problem.by_year and not perfect.all():
        years = ", ".join(str(int(year)) for year in np.unique(problem.year[perfect]))
        return (
            f"{problem.rate}: separation in year {years}. The outcome is the same for all plants there, or wholly "
            "decided by size, so a fixed year effect is infinite. Use year_effects: random, or list the rate "
            "under 'constant_rates'."
        )
    return (
        f"{problem.rate}: separation. The outcome is the same for all plants or for one kind of them, or is wholly "
        "decided by the terms, so the estimates are infinite. Use fewer terms for this rate, or supply its "
        "coefficients under 'given'."
    )


def _refuse_separation_within(
    problem: RegressionData, matrix: Array, random: Sequence[RandomTerm], fit: MixedFit
) -> None:
    """With few deaths this can hold by chance and do no harm, so the fit must also have run away."""
    if problem.family.name != "binomial" or np.median(np.abs(fit.predictor)) < EXTREME_LOGIT / 2:
        return
    for grouped, term, own in zip(problem.random, random, fit.random, strict=True):
        if own.sd.any() and separated_within(problem.rate, problem.family, problem.response, matrix, term.level):
            raise InputError(
                f"{problem.rate}: separation within each {grouped.group}. There the outcome is wholly decided by the "
                "terms, so the estimates are infinite. Remove its random effects (list it under 'constant_rates'), "
                "or supply its coefficients under 'given'."
            )


def regression_of(problem: RegressionData, fit: MixedFit, fixed: FixedColumns) -> Regression:
    family, owner = problem.family, fixed.owner
    terms = [term for term in problem.columns if term in owner]
    averaging = np.array([fixed.to_coefficients[owner == term].mean(axis=0) for term in terms])
    coefficients = fixed.to_coefficients @ fit.fixed
    by_year = {term: coefficients[owner == term].tolist() for term in problem.by_year if term in terms}
    spread_variance = np.diag(fit.spread_covariance)
    spread_se = np.sqrt(np.where(spread_variance < 0, np.nan, spread_variance))  # negative only away from a peak
    found = Regression(
        rate=problem.rate,
        year_effects="fixed" if by_year else "none",
        rows=len(problem.response),
        estimate=dict(zip(terms, (averaging @ fit.fixed).tolist(), strict=True)),
        covariance=averaging @ fit.fixed_covariance @ averaging.T,
        log_likelihood=fit.log_likelihood,
        parameters=fit.parameters,
        variance=float(np.exp(fit.spread[0])) if family.is_continuous and not problem.spread else None,
        dispersion=_dispersion(problem, fit) if family.is_count else None,
        years=np.unique(problem.year).astype(int).tolist() if by_year else [],
        by_year=by_year,
        year_sd={term: float(np.std(values)) for term, values in by_year.items()},
        converged=fit.converged,
        family=None if family.name == USUAL_FAMILY.get(problem.rate) else family.name,
        shape=fit.shape,
        spread=dict(zip(problem.spread, fit.spread.tolist(), strict=False)),
        spread_se=dict(zip(problem.spread, spread_se.tolist(), strict=False)),
        predictor=fit.predictor,
        dropped=fixed.dropped,
    )
    for term, own in zip(problem.random, fit.random, strict=True):
        found = _with_random(found, problem, term, own)
    return found


def _dispersion(problem: RegressionData, fit: MixedFit) -> float:
    """Against a Poisson, given all the effects."""
    mean = np.exp(fit.predictor)
    freedom = len(mean) - len(fit.fixed) - sum(np.nansum(own.reliability) for own in fit.random)
    return float(((problem.response - mean) ** 2 / mean).sum() / max(freedom, 1))


def _with_random(found: Regression, problem: RegressionData, term: Grouped, own: RandomFit) -> Regression:
    names = list(term.columns)
    sds, between = (
        dict(zip(names, own.sd.tolist(), strict=True)),
        "years" if term.group == YEAR else f"levels of {term.group}",
    )
    notes = found.notes + [
        f"{problem.rate}: the variance of the {name} between {between} is estimated as zero (a boundary fit)."
        for name, sd in sds.items()
        if sd == 0
    ]
    pairs = [(names[i], names[j], float(own.correlation[i, j])) for i, j in combinations(range(len(names)), 2)]
    if term.group != YEAR:
        group_sd = found.group_sd | {term.group: found.group_sd.get(term.group, {}) | sds}
        found = _with_group_effects(replace(found, notes=notes, group_sd=group_sd), problem, term, own)
        return _with_yearly_means(found, problem, term, own, pairs) if term.stands_for_years else found
    by_year = found.by_year | {
        name: (found.estimate.get(name, 0) + modes).tolist() for name, modes in zip(names, own.modes.T, strict=True)
    }
    if problem.centre is not None and names == ["size"]:
        by_year["intercept"] = (by_year["intercept"] - problem.centre * own.modes[:, 0]).tolist()
    return replace(
        found,
        year_effects="random",
        years=np.unique(problem.year).astype(int).tolist(),
        by_year=by_year,
        year_sd=found.year_sd | sds,
        year_sd_se=found.year_sd_se | dict(zip(names, own.sd_se.tolist(), strict=True)),
        year_correlations=found.year_correlations + pairs,
        reliability=found.reliability | dict(zip(names, own.reliability.T, strict=True)),
        centre=problem.centre,
        notes=notes,
    )


def _with_group_effects(found: Regression, problem: RegressionData, term: Grouped, own: RandomFit) -> Regression:
    """Keep what the model averages over. Individuals' own effects are shrunk too far, so keep their normal instead."""
    effects = pd.DataFrame(own.modes[np.unique(term.labels, return_inverse=True)[1]], columns=list(term.columns))
    covariances = found.individual_covariances
    if term.stands_for_years:
        effects -= effects.groupby(problem.year).transform("mean")
    elif term.is_of_individuals:
        effects, covariances = 0 * effects, [*covariances, (list(term.columns), own.covariance)]
    summed = {name: found.group_effects.get(name, 0) + values.to_numpy() for name, values in effects.items()}
    return replace(found, group_effects=found.group_effects | summed, individual_covariances=covariances)


def _with_yearly_means(
    found: Regression,
    problem: RegressionData,
    term: Grouped,
    own: RandomFit,
    correlations: list[tuple[str, str, float]],
) -> Regression:
    """A group such as site:year gives each year the mean effect of that year's plants, as fixed effects would.

    The variance between years is the expected square of that mean, which allows for the shrinkage of the modes.
    """
    shares = pd.crosstab(problem.year, np.unique(term.labels, return_inverse=True)[1], normalize="index")
    means = shares.to_numpy() @ own.modes
    uncertain = shares.to_numpy() ** 2 @ (own.sd**2 * np.nan_to_num(1 - own.reliability))
    variances = (means**2 + uncertain).mean(axis=0)
    by_year, year_sd, reliability = dict(found.by_year), dict(found.year_sd), dict(found.reliability)
    for place, name in enumerate(term.columns):
        by_year[name] = (by_year.get(name, found.estimate.get(name, 0)) + means[:, place]).tolist()
        year_sd[name] = float(np.sqrt(year_sd.get(name, 0) ** 2 + variances[place]))
        reliability.setdefault(name, 1 - uncertain[:, place] / (variances[place] or np.nan))
    return replace(
        found,
        year_effects="random",
        years=shares.index.astype(int).tolist(),
        by_year=by_year,
        year_sd=year_sd,
        year_correlations=found.year_correlations + correlations,
        reliability=reliability,
        year_groups=list(dict.fromkeys([*found.year_groups, term.group])),
    )
