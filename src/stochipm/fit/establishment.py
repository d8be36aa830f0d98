"""Establishment, from a census's recruits and the seeds of the year before them."""

from typing import Any

import numpy as np
import pandas as pd

from stochipm.census.data import Census
from stochipm.census.study import CensusStudy
from stochipm.errors import InputError
from stochipm.fit.rates import columns_of
from stochipm.model.spec import FloweringModel
from stochipm.model.terms import logistic, predictor
from stochipm.montecarlo import Array


def _seed_output(rows: pd.DataFrame, study: CensusStudy, model: FloweringModel) -> pd.Series:
    """Each plant's seeds: as counted, or else as expected from what is known of it."""

    def linear(rate: str) -> Array:
        means = model.means(rate)
        return predictor(means, columns_of(rows, list(means)))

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


def estimate_establishment(
    census: Census, study: CensusStudy, model: FloweringModel, types: list[int]
) -> dict[str, Any]:
    if study.given.establishment_probability:
        return {"probability": study.given.establishment_probability}
    if study.establishment == "microsites":
        counted = census.recruits_of_all_plots()
        if types and not study.given.recruits:
            return {"recruits": counted.reindex(types).fillna(counted.mean()).tolist(), "paired": True}
        counts = study.given.recruits or counted.tolist()
        return {"recruits": counts if study.year_effects != "none" else [float(np.mean(counts))]}
    rows = census.transitions
    seeds = _seed_output(rows, study, model)
    if not study.given.recruits:
        seeds = seeds.where(rows["sown"], 0)
    years = pd.Index(np.unique(rows["year"][rows["active"] & rows["flowered"].notna()]))
    seeds = seeds.groupby(rows["year"]).sum()[years]
    recruits = pd.Series(np.mean(study.given.recruits), years) if study.given.recruits else census.recruit_counts()
    years = years.intersection(recruits.index)
    if not (seeds[years].sum() > 0 and recruits[years].sum() > 0):
        raise InputError(f"{study.source}: no year has both seeds and recruits. Set given.establishment_probability.")
    return {"probability": float(recruits[years].sum() / seeds[years].sum())}
