"""Check the perturbation formulas. They hold for a run of any length, so a short one serves."""

from stochipm.kernels.system import System
from stochipm.perturbation.direct import verify
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    full = load_system(job)
    system = System.drawn(full.model, full.resolution, 40, 20, job.seed or 0)
    job.write({"checks": verify(system, ["growth.intercept", "growth.variance"])})
