"""From the numbers of a fit to its named coefficients, year effects and group effects."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from stochipm.fit.aliasing import FixedColumns
from stochipm.fit.mixed import MixedFit, RandomFit
from stochipm.fit.regression import Regression
from stochipm.fit.regression_data import YEAR, RandomEffects, RegressionData
from stochipm.model.terms import USUAL_FAMILY

UNEVEN_EFFECT = 0.1  # on the link scale


def regression_of(data: RegressionData, fit: MixedFit, fixed: FixedColumns) -> Regression:
    family, owner = data.family, fixed.owner
    terms = [term for term in data.columns if term in owner]
    averaging = np.array([fixed.to_coefficients[owner == term].mean(axis=0) for term in terms])
    coefficients = fixed.to_coefficients @ fit.fixed
    by_year = {term: coefficients[owner == term].tolist() for term in data.by_year if term in terms}
    spread_variance = np.diag(fit.spread_covariance)
    spread_se = np.sqrt(np.where(spread_variance < 0, np.nan, spread_variance))  # negative only away from a peak
    found = Regression(
        rate=data.rate,
        year_effects="fixed" if by_year else "none",
        rows=len(data.response),
        estimate=dict(zip(terms, (averaging @ fit.fixed).tolist(), strict=True)),
        covariance=averaging @ fit.fixed_covariance @ averaging.T,
        log_likelihood=fit.log_likelihood,
        parameters=fit.parameters,
        variance=float(np.exp(fit.spread[0])) if family.is_continuous and not data.spread else None,
        dispersion=_dispersion(data, fit) if family.is_count else None,
        years=np.unique(data.year).astype(int).tolist() if by_year else [],
        by_year=by_year,
        year_sd={term: float(np.std(values)) for term, values in by_year.items()},
        converged=fit.converged,
        family=None if family.name == USUAL_FAMILY.get(data.rate) else family.name,
        shape=fit.shape,
        spread=dict(zip(data.spread, fit.spread.tolist(), strict=False)),
        spread_se=dict(zip(data.spread, spread_se.tolist(), strict=False)),
        predictor=fit.predictor,
        dropped=fixed.dropped,
    )
    for term, own in zip(data.random, fit.random, strict=True):
        found = _with_random(found, data, term, own)
    return found


def _dispersion(data: RegressionData, fit: MixedFit) -> float:
    """Against a Poisson, given all the effects."""
    mean = np.exp(fit.predictor)
    freedom = len(mean) - len(fit.fixed) - sum(np.nansum(own.reliability) for own in fit.random)
    return float(((data.response - mean) ** 2 / mean).sum() / max(freedom, 1))


def _with_random(found: Regression, data: RegressionData, term: RandomEffects, own: RandomFit) -> Regression:
    names = list(term.columns)
    sds, between = (
        dict(zip(names, own.sd.tolist(), strict=True)),
        "years" if term.group == YEAR else f"levels of {term.group}",
    )
    notes = found.notes + [
        f"{data.rate}: the variance of the {name} between {between} is estimated as zero (a boundary fit)."
        for name, sd in sds.items()
        if sd == 0
    ]
    pairs = [(names[i], names[j], float(own.correlation[i, j])) for i, j in combinations(range(len(names)), 2)]
    if term.group != YEAR:
        group_sd = found.group_sd | {term.group: found.group_sd.get(term.group, {}) | sds}
        found = _with_group_effects(replace(found, notes=notes, group_sd=group_sd), data, term, own)
        return _with_yearly_means(found, data, term, own, pairs) if term.stands_for_years else found
    by_year = found.by_year | {
        name: (found.estimate.get(name, 0) + modes).tolist() for name, modes in zip(names, own.modes.T, strict=True)
    }
    if data.centre is not None and names == ["size"]:
        by_year["intercept"] = (by_year["intercept"] - data.centre * own.modes[:, 0]).tolist()
    return replace(
        found,
        year_effects="random",
        years=np.unique(data.year).astype(int).tolist(),
        by_year=by_year,
        year_sd=found.year_sd | sds,
        year_sd_se=found.year_sd_se | dict(zip(names, own.sd_se.tolist(), strict=True)),
        year_correlations=found.year_correlations + pairs,
        reliability=found.reliability | dict(zip(names, own.reliability.T, strict=True)),
        centre=data.centre,
        notes=notes,
    )


def _with_group_effects(found: Regression, data: RegressionData, term: RandomEffects, own: RandomFit) -> Regression:
    """Keep what the model averages over. Individuals' own effects are shrunk too far, so keep their normal instead."""
    effects = pd.DataFrame(own.modes[np.unique(term.labels, return_inverse=True)[1]], columns=list(term.columns))
    covariances = found.individual_covariances
    if term.stands_for_years:
        effects -= effects.groupby(data.year).transform("mean")
    elif term.is_of_individuals:
        found = replace(found, notes=[*found.notes, *_uneven_rows(data, term, effects)])
        effects, covariances = 0 * effects, [*covariances, (list(term.columns), own.covariance)]
    summed = {name: found.group_effects.get(name, 0) + values.to_numpy() for name, values in effects.items()}
    return replace(found, group_effects=found.group_effects | summed, individual_covariances=covariances)


def _uneven_rows(data: RegressionData, term: RandomEffects, effects: pd.DataFrame) -> list[str]:
    """Say so if individuals with high effects have more rows, as survivors do, or fewer."""
    mean = effects["intercept"].mean() if "intercept" in effects and not data.family.is_continuous else 0
    if abs(mean) < UNEVEN_EFFECT:
        return []
    return [
        f"{data.rate}: the effects of {term.group} average {mean:+.2f} over the census's rows, but 0 in the model. So "
        f"the model's rate is {'lower' if mean > 0 else 'higher'} than the census's, and λ is biased. Compare it with "
        f"the λ of a fit without the random effect of {term.group}."
    ]


def _with_yearly_means(
    found: Regression,
    data: RegressionData,
    term: RandomEffects,
    own: RandomFit,
    correlations: list[tuple[str, str, float]],
) -> Regression:
    """A group such as site:year gives each year the mean effect of that year's plants, as fixed effects would.

    The variance between years is the expected square of that mean, which allows for the shrinkage of the modes.
    """
    shares = pd.crosstab(data.year, np.unique(term.labels, return_inverse=True)[1], normalize="index")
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
