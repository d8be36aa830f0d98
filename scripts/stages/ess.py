"""Search for an ESS."""

from stochipm.evolution.describe import describe_ess
from stochipm.evolution.ess import find_ess
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, log, script


@script
def main(job: Job) -> None:
    system = load_system(job, cache=True)
    ess = find_ess(system, **job.params.search)
    (log.info if ess.finite else log.warning)(
        "%s, search %s: %s", job.wildcards.model, job.wildcards.search, ess.message
    )
    job.write({"search": job.params.search, "estimate": system.named(system.estimate)} | describe_ess(system, ess))
