"""A simulated census. Format 1 has the columns of a field worker's, and format 2 those of any life cycle."""

import pandas as pd

from stochipm.analysis.individuals import census_of_individuals
from stochipm.engine.mesh import Resolution
from stochipm.flowering.simulated_census import SETTLING_YEARS, simulate_census
from stochipm.model.model import FloweringModel, Model
from stochipm.model.years import draw_years
from stochipm.montecarlo import stream

CENSUSED_YEARS = 12


def simulated_census(model: Model, resolution: Resolution, seed: int) -> pd.DataFrame:
    years, rng = draw_years(model, SETTLING_YEARS + CENSUSED_YEARS, 0, seed), stream(seed, "plants")
    if isinstance(model, FloweringModel):
        census = simulate_census(model, years, CENSUSED_YEARS, rng)
    else:
        census = census_of_individuals(model, resolution, years, CENSUSED_YEARS, rng)
    return census.assign(source="simulated")
