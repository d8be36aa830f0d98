"""Fill in a model file from its fit and its base, and validate it."""

from stochipm.model.recipes import build_model
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    fit = job.read("fit") if job.input.fit else {}
    build_model(job.params.recipe, fit, f"model {job.wildcards.model}").save(job.output[0])
