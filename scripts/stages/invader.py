"""One strategy invading another."""

from stochipm.analysis.invaders import invade
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    result, warnings = invade(system, load_strategy(job, system, "invader"), load_strategy(job, system))
    job.warn(job.wildcards.model, warnings)
    job.write(result)
