"""The theory's assumptions and conclusions, measured."""

from stochipm.analysis.stage_files.regulated import ergodicity_content
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    job.write(ergodicity_content(Stationary(load_system(job)), job.seed or 0))
