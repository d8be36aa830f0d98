"""Check the perturbation formulas. They hold for a run of any length, so a short one serves."""

from stochipm.analysis.perturbation.direct import verify
from stochipm.engine.derivatives import without_derivatives
from stochipm.engine.system import System
from stochipm.model.model import FloweringModel
from stochipm.model.years import draw_years
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script

YEARS, BURN_IN = 40, 20


@script
def main(job: Job) -> None:
    full = load_system(job)
    years = draw_years(full.model, YEARS, BURN_IN, job.seed or 0)
    system = System(full.model, full.resolution, years.repeated(YEARS, BURN_IN) if years.constant else years)
    names = ["growth.intercept", "growth.variance"]
    if not isinstance(system.model, FloweringModel):
        names = [name for name in system.coefficients if name not in without_derivatives(system.equations)]
    job.write({"checks": verify(system, names)})
