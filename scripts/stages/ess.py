"""Search for an ESS."""

from stochipm.analyses.ess import describe_ess, search_ess
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log


@script
def main(job: Job) -> None:
    search, subject = job.params.search, f"{job.wildcards.model}, search {job.wildcards.search}"
    system = load_system(job, cache=True, traits=[*search["free"], *search["fixed"]])
    found = describe_ess(system, search_ess(system, **search))
    if found.finite and found.status not in ("branching", "repellor"):
        log.info("%s: %s", subject, found.message)
    else:
        job.warn(subject, [found.message])
    job.warn(subject, found.warnings)
    job.write({"search": search, "estimate": system.named(system.estimate)} | found.to_dict())
