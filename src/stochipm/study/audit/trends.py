"""Whether conditions changed steadily over the census, though the model draws its years in random order."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtr

from stochipm.census.census import Census
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.model.years import RECRUITS, Years
from stochipm.study.audit.long_run import change_that_matters
from stochipm.tables.messages import listed

FEWEST_YEARS = 4
RECENT_YEARS = 3
FALSE_ALARMS = 0.005  # of the test of single parameters and covariates, and again of the test of all together


def trend_warnings(census: Census, by_year: Mapping[str, Mapping[int, float]], system: System) -> list[ResultWarning]:
    """`by_year` has the parameters and covariates in the years of the census. `system` is the model's long run."""
    environment = system.model.environment
    if environment.order() or environment.transitions is not None:  # the user has set the order of the years
        return []
    series = _varying_series(census, by_year, system)
    if not series:
        return []
    chance = FALSE_ALARMS / len(series)
    trending = {_source(name) for name, values in series.items() if _has_trend(values, chance)}
    years = census.followed_years
    if trending:
        what = listed([_in_words(source, series) for source in sorted(trending)])
        # A rate's intercept and slopes vary together, so they all take their recent values.
        changing = {name: values for name, values in series.items() if _source(name) in trending}
    elif not system.limited and _has_trend(_yearly_growth(system, series, years), FALSE_ALARMS):
        what, changing = "the rates taken together", series
    else:
        return []
    recent = years[-RECENT_YEARS:]
    run = _with_conditions(system, system.years, changing, np.resize(recent, len(system.years)))
    change = change_that_matters(Stationary(system), Stationary(system.during(run)))
    if change is None:
        return []
    cause = (
        f"There is a trend over the census in {what}, but the model draws its years in random order. "
        f"In the conditions of {recent[0]} to {recent[-1]}, {change}."
    )
    advice = "The results are for the mean conditions of the census. Do not take them as a forecast if the trend lasts."
    return [ResultWarning(cause, advice)]


def _varying_series(census: Census, by_year: Mapping[str, Mapping[int, float]], system: System) -> dict[str, pd.Series]:
    """Return the yearly values of each parameter and covariate that the model draws."""
    series = {name: pd.Series(values, dtype=float).dropna() for name, values in by_year.items()}
    series.setdefault(RECRUITS, census.recruits_of_all_plots())
    drawn = [*system.years.names, *(name for name, values in system.years.covariates.items() if np.ptp(values))]
    return {name: series[name] for name in drawn if name in series and series[name].nunique() > 1}


def _source(name: str) -> str:
    """Return the rate of a parameter such as survival.intercept. A covariate is its own source."""
    return name.partition(".")[0]


def _in_words(source: str, series: Mapping[str, pd.Series]) -> str:
    return source if source in series else f"the year effects of {source}"


def _has_trend(values: pd.Series, chance: float) -> bool:
    """Test the slope of a straight line through some yearly values, by Student's t."""
    if len(values) < FEWEST_YEARS or values.nunique() < 2:
        return False
    explained = np.corrcoef(values.index, values)[0, 1] ** 2
    freedom = len(values) - 2
    t = np.sqrt(freedom * explained / max(1 - explained, 1e-12))
    return bool(2 * stdtr(freedom, -t) < chance)


def _yearly_growth(system: System, series: Mapping[str, pd.Series], years: list[int]) -> pd.Series:
    """Return the log λ that each year's conditions would give if they lasted."""
    if len(years) < FEWEST_YEARS:
        return pd.Series(dtype=float)
    average = system.average_year.years
    lasting = [system.during(_with_conditions(system, average, series, np.array([year]))) for year in years]
    return pd.Series([Stationary(one).log_lambda for one in lasting], years)


def _with_conditions(system: System, run: Years, series: Mapping[str, pd.Series], years: np.ndarray) -> Years:
    """Return a run in which these series have the values of some `years` of the census, one for each of its own."""
    for name, by_year in series.items():
        values = by_year.reindex(years).fillna(by_year.mean()).to_numpy()
        if name in run.covariates:
            run = replace(run, covariates={**run.covariates, name: values})
        else:
            run = run.with_effect(name, values - system.coefficients[name])
    return run
