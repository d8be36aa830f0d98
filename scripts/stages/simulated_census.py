"""Write a census of simulated individuals."""

from stochipm.census.simulate import SETTLING_YEARS, simulate_census
from stochipm.files import write_text
from stochipm.model.spec import Model
from stochipm.model.years import draw_years
from stochipm.montecarlo import stream
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    model, seed, length = Model.load(job.input.model), job.params.seed, job.params.years
    census = simulate_census(model, draw_years(model, SETTLING_YEARS + length, 0, seed), length, stream(seed, "plants"))
    write_text(job.output[0], census.assign(source="simulated").to_csv(index=False, float_format="%.5g"))
