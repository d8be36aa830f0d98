"""Draw the years."""

from stochipm.model.years import draw_years
from stochipm.pipeline.inputs import load_model
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    job.write(draw_years(load_model(job), **job.params.draw).to_dict())
