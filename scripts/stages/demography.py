"""The numbers that sum up a model."""

from stochipm.analysis.stage_files.regulated import demography_content
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    content = demography_content(Stationary(load_system(job)), job.seed or 0)
    job.warn(job.wildcards.model, content["notes"])
    job.write(content)
