"""Write a census of simulated individuals."""

from stochipm.analysis.individuals import census_of_individuals
from stochipm.engine.mesh import Resolution
from stochipm.files import write_text
from stochipm.flowering.simulated_census import SETTLING_YEARS, simulate_census
from stochipm.model.model import FloweringModel
from stochipm.model.years import draw_years
from stochipm.montecarlo import stream
from stochipm.pipeline.inputs import load_model
from stochipm.pipeline.job import Job, script

YEARS = 12


@script
def main(job: Job) -> None:
    model, seed = load_model(job), job.params.seed
    years, rng = draw_years(model, SETTLING_YEARS + YEARS, 0, seed), stream(seed, "plants")
    if isinstance(model, FloweringModel):
        census = simulate_census(model, years, YEARS, rng)
    else:
        census = census_of_individuals(model, Resolution(**job.params.resolution), years, YEARS, rng)
    write_text(job.output[0], census.assign(source="simulated").to_csv(index=False, float_format="%.5g"))
