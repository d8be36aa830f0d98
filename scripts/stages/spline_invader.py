"""The best invader with a flowering function of any shape."""

from stochipm.flowering.splines import best_spline_invader
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.logs import log


@script
def main(job: Job) -> None:
    system = load_system(job)
    result = best_spline_invader(system, load_strategy(job, system), int(job.wildcards["index"]))
    if not result.converged:
        log.warning("%s: the search for the best spline did not converge.", job.output[0])
    job.write(result.to_dict() | system.mesh.only.size_axis())
