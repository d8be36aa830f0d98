"""The numbers that sum up a model."""

from stochipm.analysis.demography import demography
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    found = demography(Stationary(load_system(job)), job.seed or 0)
    job.warn(job.wildcards.model, found.notes)
    job.write(found.to_dict())
