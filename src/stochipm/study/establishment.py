"""Establishment: the value at which the model, fed the census's own plants, gives the recruits that were counted."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stochipm.census.settings import FEWEST_RANDOM_YEARS
from stochipm.engine.mesh import Resolution
from stochipm.errors import InputError, NumericalError, ResultWarning, Undefined
from stochipm.fit.families import FAMILIES
from stochipm.fit.regression import Regression
from stochipm.fit.regression_data import RegressionData, with_year_effects
from stochipm.fit.solve import solve
from stochipm.study.life_cycle import ESTABLISHMENT, FittedLifeCycle
from stochipm.study.replay import TREND_YEARS, Replay

# Plants are shared between the two nearest sizes, so the mesh is fine. It needs no matrix of growth, so that is cheap.
REPLAY_MESH = Resolution(mesh=500)
MOST_STEPS = 30
NONE_ESTABLISH = -200.0  # as a log
MOST_DOUBT = 0.1  # of log establishment, from not knowing the years before the census
UNKNOWN_PAST = ResultWarning(
    "Establishment rests on how long the census's trend has held. The stages that were not censused, such as a seed "
    f"bank, change more slowly than the plants do. They start as if the trend had begun {TREND_YEARS} years before.",
    "If you can measure establishment, set given.establishment_probability.",
)


@dataclass(frozen=True)
class Recruitment:
    """By year: the recruits counted, and the `seeds`, which are the recruits expected if establishment were 1."""

    recruits: pd.Series
    seeds: pd.Series
    is_last_step: bool = True  # establishment acts in the year before the count, so each year's can be told
    notes: list[ResultWarning] = field(default_factory=list)

    @property
    def probability(self) -> float:
        return float(self.recruits.sum() / self.seeds.sum())

    def regression(self, year_effects: str) -> RegressionData:
        """A Poisson regression of the recruits. A year without seeds says nothing of establishment."""
        recruits, seeds = self.recruits[self.seeds > 0], self.seeds[self.seeds > 0]
        data = RegressionData(
            "establishment",
            FAMILIES["poisson"],
            recruits.to_numpy(float),
            recruits.index.to_numpy(),
            {"intercept": np.ones(len(recruits))},
            offset=np.log(seeds.to_numpy()),
        )
        return with_year_effects(data, year_effects)


@dataclass(frozen=True)
class EstablishmentEstimate:
    log_value: float | list[float] = 0.0  # a list has one for each year type
    by_year: dict[int, float] = field(default_factory=dict)  # its log in the census's years, if it varies
    fit: Regression | None = None  # if it has random year effects
    notes: list[ResultWarning] = field(default_factory=list)


def estimate_establishment(cycle: FittedLifeCycle) -> EstablishmentEstimate:
    study = cycle.study
    if study.given.establishment_probability:
        return EstablishmentEstimate(float(np.log(study.given.establishment_probability)))
    if study.establishment == "microsites" or not study.estimates_establishment:
        return EstablishmentEstimate()
    found = replayed_recruitment(cycle)
    if study.establishment == "constant":
        return EstablishmentEstimate(float(np.log(found.probability)), notes=found.notes)

    notes = list(found.notes)
    for year in found.seeds.index[(found.seeds == 0) & (found.recruits > 0)]:
        cause = f"establishment: {found.recruits[year]:g} recruits followed {year}, which had no seeds and is left out."
        notes.append(ResultWarning(cause))
    if cycle.year_types:  # half a recruit stands for none, which has no log
        logs = np.log(found.recruits.clip(lower=0.5) / found.seeds.where(found.seeds > 0)).dropna()
        by_type = logs.reindex(cycle.year_types).fillna(logs.mean()).tolist()
        return EstablishmentEstimate(by_type, logs.to_dict(), notes=notes)
    if (found.seeds > 0).sum() < FEWEST_RANDOM_YEARS:
        raise InputError(
            f"establishment: yearly needs {FEWEST_RANDOM_YEARS} years with both seeds and counts of recruits, and "
            f"there are {(found.seeds > 0).sum()}. Make it constant, or use year_effects: fixed."
        )
    fit = solve(found.regression("random"))
    if not fit.converged:
        raise NumericalError("establishment: the fit did not converge. Make it constant.")
    by_year = dict(zip(fit.years, fit.by_year["intercept"], strict=True))
    return EstablishmentEstimate(fit.estimate["intercept"], by_year, fit, notes)


def replayed_recruitment(cycle: FittedLifeCycle) -> Recruitment:
    """Match the counted recruits to those that the model brings by way of establishment, by the secant method."""
    rows, counts = cycle.census.transitions, cycle.census.recruit_counts()
    is_parent = rows["offspring_counted"]
    if given := cycle.study.given.recruits:  # they are the offspring of the whole census
        is_parent = rows["flowered"].notna().groupby(rows["year"]).transform("any")
        counts = pd.Series(np.mean(given), np.unique(rows["year"]))
    replay = Replay(cycle.model(), cycle.census, cycle.by_year(), REPLAY_MESH, is_parent, counts)
    counts = counts[counts.index.intersection(list(replay.parents))]
    others = [transition for transition in replay.recruiting if ESTABLISHMENT not in transition.formula.names]
    earlier = [
        transition
        for transition in replay.system.transitions
        if ESTABLISHMENT in transition.formula.names and transition not in replay.recruiting
    ]
    if earlier and cycle.study.establishment == "yearly":
        raise InputError(
            f"{cycle.source}: transitions.{earlier[0].name}: yearly establishment must act in the year that recruits "
            "are counted. Move it to the transition by which they arrive, or make it constant."
        )
    if not counts.sum() > 0:
        raise Undefined(
            f"{cycle.study.source}: no year has both seeds and recruits. Set given.establishment_probability."
        )

    def by_establishment(log_value: float, trend_years: int = TREND_YEARS) -> pd.Series:
        """The recruits of the paths that use it. Other transitions bring what they would bring without it."""
        with np.errstate(over="ignore", invalid="ignore"):
            years = replay.run({ESTABLISHMENT: log_value}, trend_years)
            expected = pd.Series({year: years[year].recruits.sum() for year in counts.index})
            if others:
                years = replay.run({ESTABLISHMENT: NONE_ESTABLISH}, trend_years)
                expected -= pd.Series({year: years[year].arrivals(others).sum() for year in counts.index})
        return expected.clip(lower=0)

    unreachable = (
        f"{cycle.source}: no value of establishment gives the {counts.sum():,.0f} recruits that were counted. Check "
        "that it multiplies a transition on the way from seeds to recruits, and the constants beside it. The "
        "coefficients of seeds must give their log."
    )
    log_value, slope, last = -5.0, 1.0, None
    for _ in range(MOST_STEPS):
        expected = by_establishment(log_value)
        if not 0 < expected.sum(skipna=False) < np.inf:
            raise Undefined(unreachable)
        gap = float(np.log(expected.sum() / counts.sum()))
        if abs(gap) < 1e-8:
            break
        if last:
            slope = max((gap - last[1]) / (log_value - last[0]), 0.02)
        last = log_value, gap
        log_value -= float(np.clip(gap / slope, -10, 10))
    else:
        raise NumericalError(unreachable)

    notes = []
    if len(replay.system.mesh.blocks) > 1:
        with_longer_trend = by_establishment(log_value, 2 * TREND_YEARS)
        if abs(np.log(with_longer_trend.sum() / expected.sum())) > MOST_DOUBT:
            notes.append(UNKNOWN_PAST)
    return Recruitment(counts, expected / np.exp(log_value), not earlier, notes)
