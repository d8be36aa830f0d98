"""Check the perturbation formulas. They hold for a run of any length, so a short one serves."""

from stochipm.analysis.perturbation.direct import verify
from stochipm.analysis.stage_files.perturbations import directly_perturbed
from stochipm.engine.system import System
from stochipm.model.years import draw_years
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script

YEARS, BURN_IN = 40, 20


@script
def main(job: Job) -> None:
    full = load_system(job)
    years = draw_years(full.model, YEARS, BURN_IN, job.seed or 0)
    system = System(full.model, full.resolution, years.repeated(YEARS, BURN_IN) if years.constant else years)
    job.write({"checks": verify(system, directly_perturbed(system))})
