"""Share out the variance in λ."""

from stochipm.analysis.stage_files.regulated import ltre_content
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    job.write(ltre_content(Stationary(load_system(job)), job.seed or 0))
