"""Search for an ESS."""

from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log


@script
def main(job: Job) -> None:
    search, subject = job.params.search, f"{job.wildcards.model}, search {job.wildcards.search}"
    system = load_system(job, cache=True, traits=[*search["free"], *search["fixed"]])
    ess = search_ess(system, **search)
    found = describe_ess(system, ess, job.params.checks)
    log.info("%s: %s", subject, found.message)
    job.warn(subject, [ess.warning] if ess.warning else [])
    job.warn(subject, found.warnings)
    job.write({"search": search, "estimate": system.named(system.estimate)} | found.to_dict())
