"""Establishment, from a census's recruits and the seeds of the year before them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stochipm.census.census import Census
from stochipm.census.settings import CensusSettings
from stochipm.errors import Undefined
from stochipm.fit.families import FAMILIES
from stochipm.fit.rates import RegressionData, with_year_effects
from stochipm.model.terms import logistic
from stochipm.montecarlo import Array

Predictor = Callable[[str], Array]  # a rate's linear predictor for each transition, at the mean coefficients


@dataclass(frozen=True)
class Recruitment:
    """By year: the recruits counted, and those that would be expected if every seed established."""

    recruits: pd.Series
    seeds: pd.Series
    is_last_step: bool = True  # establishment acts in the year before the count, so each year's can be told

    @property
    def probability(self) -> float:
        return float(self.recruits.sum() / self.seeds.sum())

    def problem(self, year_effects: str) -> RegressionData:
        """A Poisson regression of the recruits. A year without seeds says nothing of establishment."""
        sown = self.seeds > 0
        recruits, offset = self.recruits[sown], np.log(self.seeds[sown].to_numpy())
        columns = {"intercept": np.ones(len(recruits))}
        problem = RegressionData(
            "establishment",
            FAMILIES["poisson"],
            recruits.to_numpy(float),
            recruits.index.to_numpy(),
            columns,
            offset=offset,
        )
        return with_year_effects(problem, year_effects)


def _seed_output(rows: pd.DataFrame, study: CensusSettings, linear: Predictor) -> pd.Series:
    """Each plant's seeds: as counted, or else as expected from what is known of it."""
    chance = pd.Series(logistic(linear("flowering")), rows.index)
    if study.mortality == "before_flowering":
        chance *= rows["survived"].where(rows["survived"].notna(), logistic(linear("survival")))
    if study.life_cycle == "monocarpic":
        chance = chance.mask(rows["size_next"].notna(), 0)
    flowered = rows["flowered"].fillna(chance)
    seeds = pd.Series(np.exp(linear("seeds")), rows.index)
    seeds = seeds if study.given.seeds else rows["seeds"].where(rows["flowered"] == 1).fillna(seeds)
    # A plant of unknown size is taken to be like the others.
    seeds = seeds.fillna((flowered * seeds).sum() / max(flowered[seeds.notna()].sum(), 1e-300))
    return flowered.fillna(flowered[rows["active"]].mean()) * seeds


def recruitment_of(census: Census, study: CensusSettings, linear: Predictor) -> Recruitment:
    rows = census.transitions
    seeds = _seed_output(rows, study, linear)
    if not study.given.recruits:
        seeds = seeds.where(rows["offspring_counted"], 0)
    years = pd.Index(np.unique(rows["year"][rows["active"] & rows["flowered"].notna()]))
    seeds = seeds.groupby(rows["year"]).sum()[years]
    recruits = pd.Series(np.mean(study.given.recruits), years) if study.given.recruits else census.recruit_counts()
    years = years.intersection(recruits.index)
    if not (seeds[years].sum() > 0 and recruits[years].sum() > 0):
        raise Undefined(f"{study.source}: no year has both seeds and recruits. Set given.establishment_probability.")
    return Recruitment(recruits[years], seeds[years])


def yearly_recruits(census: Census, study: CensusSettings, years: list[int], varying: bool) -> list[float]:
    """What microsites allow: in each of some `years`; or else the counts to draw from, or their mean."""
    counted = census.recruits_of_all_plots()
    if years and not study.given.recruits:
        return counted.reindex(years).fillna(counted.mean()).tolist()
    counts = study.given.recruits or counted.tolist()
    return counts if varying else [float(np.mean(counts))]
