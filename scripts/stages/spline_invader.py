"""The best invader with a flowering function of any shape."""

from stochipm.errors import ResultWarning
from stochipm.flowering.splines import best_spline_invader
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    result = best_spline_invader(system, load_strategy(job, system), int(job.wildcards["index"]))
    if not result.converged:
        cause = f"The search for the best spline, number {job.wildcards['index']}, did not converge."
        job.warn(job.wildcards.model, [ResultWarning(cause, "A fitter invader may exist.", ("spline_invader",))])
    job.write(result.to_dict() | system.mesh.only.size_axis())
