"""Invented censuses whose years differ in a known way, with a row for each plant and transition."""

import numpy as np
import pandas as pd
from scipy.special import expit

COLUMNS = {name: name for name in ("year", "size", "size_next", "survived", "flowered", "seeds")}
FIRST = 2001


def census_in(effects, seed=1, plants=150, growth=(0.95, 0.68), first=FIRST):
    """`effects` are added to the logit of survival, one for each year. The column `climate` has them too.

    Recruits have rows with only a next size.
    """
    rng, tables = np.random.default_rng(seed), []
    size = np.where(rng.random(plants) < 0.3, rng.normal(1.3, 0.35, plants), rng.normal(2.5, 0.5, plants))
    for year, effect in enumerate(effects, first):
        flowered = rng.random(len(size)) < expit(-7.5 + 2.4 * size)
        seeds = flowered * (1 + rng.poisson(np.exp(-1.2 + 0.75 * size)))
        survived = rng.random(len(size)) < expit(-0.7 + 0.9 * size + effect)
        grown = np.where(survived, rng.normal(growth[0] + growth[1] * size, 0.3), np.nan)
        recruits = rng.normal(1.3, 0.35, rng.poisson(0.3 * seeds.sum()))
        old = {"size": np.exp(size), "size_next": np.exp(grown), "seeds": seeds}
        old |= {"survived": 1 * survived, "flowered": 1 * flowered}
        for rows in (old, {"size_next": np.exp(recruits)}):
            tables.append(pd.DataFrame(rows).assign(year=year, climate=effect))
        size = np.append(grown[survived], recruits)
    return pd.concat(tables, ignore_index=True)
