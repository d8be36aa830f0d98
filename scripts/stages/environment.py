"""Draw the years."""

from stochipm.model.spec import Model
from stochipm.model.years import draw_years
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    job.write(draw_years(Model.load(job.input.model), job.params.years, job.params.burn_in, job.params.seed).to_dict())
