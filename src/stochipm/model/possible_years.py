"""All the years that an environment can bring, with their chances: for means that need no simulation."""

from dataclasses import dataclass

import numpy as np

from stochipm.model.base import ModelKeys
from stochipm.model.years import Years, draw_years, effects_of_quantiles, type_effects
from stochipm.montecarlo import Array, stream

MOST_POINTS = 4096
FEWEST_POINTS = 64
BLOCKS = 16  # of a Sobol sequence. Each is balanced in itself, so their spread gives a cautious error


@dataclass(frozen=True)
class PossibleYears:
    years: Years  # in no order
    weights: Array  # [year], with a mean of 1


def possible_years(model: ModelKeys, seed: int, points: int = MOST_POINTS) -> PossibleYears:
    """Years whose weighted mean is the mean over all that are possible.

    Year types and rows of covariates are listed in full, so that a mean over them is exact. Normal year effects are
    integrated by a scrambled Sobol sequence, of about so many `points`.
    """
    example = draw_years(model, 2, 0, seed)
    if example.constant:
        return PossibleYears(example, np.ones(1))
    types, rows, chances = _types_and_rows(model)
    normals = len(model.environment.year_sd)
    if normals or len(chances) > MOST_POINTS:
        quantiles = _sobol(normals + 1, points, seed)
        chosen = np.searchsorted(np.cumsum(chances)[:-1], quantiles[:, -1], side="right")
        types, rows, weights, batches = types[chosen], rows[chosen], np.ones(len(chosen)), BLOCKS
    else:
        weights, batches = chances * len(chances), 1

    if not example.names:
        effects, row = example.effects, np.zeros(len(weights), int)
    elif normals:
        effects, row = effects_of_quantiles(model, quantiles[:, :-1]), np.arange(len(weights))
    else:
        effects, row = type_effects(model)[1], types
    covariates = {name: np.array(values)[rows] for name, values in model.covariate_values().items()}
    return PossibleYears(Years(example.names, effects, row, covariates, 0, batches), weights)


def _types_and_rows(model: ModelKeys) -> tuple[Array, Array, Array]:
    """Each pair of a year type and a row of the covariates, and its chance."""
    environment = model.environment
    of_types = environment.frequencies() if environment.year_types else np.ones(1)
    if model.paired:
        return np.arange(len(of_types)), np.arange(len(of_types)), of_types
    count = max(map(len, model.covariate_values().values()), default=1)
    replayed = None if environment.year_types else environment.order()
    of_rows = np.bincount(replayed, minlength=count) / len(replayed) if replayed else np.full(count, 1 / count)
    chances = np.outer(of_types, of_rows)
    types, rows = np.nonzero(chances)
    return types, rows, chances[types, rows]


def _sobol(dimensions: int, points: int, seed: int) -> Array:
    from scipy.stats import qmc  # slow to import, and only normal year effects need it

    power = int(np.log2(np.clip(points, FEWEST_POINTS, MOST_POINTS)))
    return qmc.Sobol(dimensions, rng=stream(seed, "possible years")).random_base2(power)
