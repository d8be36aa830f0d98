"""Individual plants that live and die by a model's rates. It shares no kernel or mesh with the engines."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from stochipm.errors import InputError
from stochipm.model.model import FloweringModel
from stochipm.model.terms import RATES, design, logistic, predictor
from stochipm.model.years import RECRUITS, Years
from stochipm.montecarlo import Array

MOST_PLANTS = 5_000_000
SETTLING_YEARS = 20


def simulate_plants(
    model: FloweringModel,
    years: Years,
    length: int,
    rng: np.random.Generator,
    founders: int = 200,
    most: int | None = None,
) -> Iterator[tuple[dict[str, Array], float]]:
    """Each year's plants and their fates, with the log of how many plants each one stands for.

    A population that passes `most` is thinned at random. Sizes are on the model's scale, and recruits are age 1.
    """
    corrected, means = model.eviction == "corrected", {rate: model.means(rate) for rate in RATES}
    plants = {"id": np.empty(0, int), "age": np.empty(0, int), "size": np.empty(0), "quality": np.empty(0)}
    births, born, log_weight = founders, 0, 0.0
    recruits_truncated = corrected or model.truncate_recruits

    def coefficients(rate: str, year: int) -> dict[str, float]:
        effects = dict(zip(years.names, years.effects[years.row[year % len(years)]], strict=True))
        return {term: mean + effects.get(f"{rate}.{term}", 0.0) for term, mean in means[rate].items()}

    def draw_sizes(mean: Array, variance: Array | float, truncated: bool) -> Array:
        """Normal sizes, cut to the size range or else NaN where they fall outside it."""
        sd, (lower, upper) = np.sqrt(variance), model.size.limits
        if truncated:
            quantile = rng.uniform(ndtr((lower - mean) / sd), ndtr((upper - mean) / sd))
            return np.clip(mean + sd * ndtri(quantile), lower, upper)
        sizes = rng.normal(mean, sd)
        return np.where((sizes >= lower) & (sizes <= upper), sizes, np.nan)

    for year in range(length):
        if births > MOST_PLANTS:
            raise InputError(f"{model.name}: the simulated population passes {MOST_PLANTS:,} plants. Use fewer years.")
        recruit = coefficients("recruit_size", max(year - 1, 0))
        arrivals = {
            "id": born + 1 + np.arange(births),
            "age": np.ones(births, int),
            "size": draw_sizes(np.full(births, recruit["intercept"]), recruit["variance"], recruits_truncated),
            "quality": rng.normal(0, model.quality_sd or 0, births),
        }
        plants, born = {key: np.concatenate([plants[key], arrivals[key]]) for key in arrivals}, born + births
        kept = ~np.isnan(plants["size"])
        if most and kept.sum() > most:
            share = most / kept.sum()
            kept, log_weight = kept & (rng.random(len(kept)) < share), log_weight - np.log(share)
        plants = {key: values[kept] for key, values in plants.items()}
        state, count = (plants["size"], plants["age"], plants["quality"]), kept.sum()
        linear = {
            rate: predictor(coefficients(rate, year), design(means[rate], *state, model.size.limits)) for rate in RATES
        }
        lives, flowers = (rng.random(count) < logistic(linear[rate]) for rate in ("survival", "flowering"))
        if model.mortality == "before_flowering":
            flowers &= lives
        if model.life_cycle == "monocarpic":
            lives &= ~flowers
        if model.max_age is not None:
            lives &= plants["age"] <= model.max_age
        seeds = np.where(flowers, rng.poisson(np.exp(linear["seeds"] * flowers)), np.nan)
        growth = coefficients("growth", year)
        variance = growth["variance"] * np.exp(growth.get("variance_exponent", 0) * linear["growth"])
        size_next = np.where(lives, draw_sizes(linear["growth"], variance, corrected), np.nan)
        yield (
            plants | {"survived": ~np.isnan(size_next), "flowered": flowers, "seeds": seeds, "size_next": size_next},
            log_weight,
        )
        if model.establishment.probability is None:
            births = int(years.covariates[RECRUITS][year % len(years)] / np.exp(log_weight) + rng.random())
        else:
            births = rng.poisson(model.establishment.probability * np.nansum(seeds))
        plants = plants | {"age": plants["age"] + 1, "size": size_next}


def simulate_census(model: FloweringModel, years: Years, length: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row per transition, as a field worker would record it, after SETTLING_YEARS that go unrecorded."""
    course = list(simulate_plants(model, years, SETTLING_YEARS + length, rng, most=100_000))[SETTLING_YEARS:]
    census = pd.concat([pd.DataFrame(plants).assign(year=year) for year, (plants, _) in enumerate(course, 1)])
    if census.empty:
        raise InputError(
            f"{model.name}: the simulated population died out before the census began. Check establishment."
        )
    census[["size", "size_next"]] = model.size.measured(census[["size", "size_next"]])
    census["recruit"] = census["age"] == 1
    whole = {"survived": int, "flowered": int, "recruit": int, "seeds": "Int64"}
    return census[["id", "year", "age", "size", "size_next", *whole]].astype(whole)
