"""Bootstrap a study through the fit, λs and the ESS."""

from stochipm.analyses.demography import demography
from stochipm.analyses.uncertainty import attempt, ess_quantities
from stochipm.census.data import Census
from stochipm.census.study import CensusStudy
from stochipm.dynamics.stationary import Stationary
from stochipm.fit.resample import resample
from stochipm.fit.study import assemble, fit_rates
from stochipm.kernels.system import System
from stochipm.montecarlo import stream
from stochipm.pipeline.inputs import load_resolution
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    census, study, params = Census.from_dict(job.read("census")), CensusStudy(**job.params.study), job.params
    resolution = load_resolution(job)

    def replicate(index: int) -> tuple[str, dict[str, float]]:
        rng = stream(params.seed, f"bootstrap {index}")
        sample, seed = resample(census, study.year_effects == "random", rng), int(rng.integers(2**32))
        model = assemble(job.wildcards.study, sample, study, fit_rates(sample, study))
        system = System.drawn(model, resolution, params.years, params.burn_in, seed, cache=True)
        summary = demography(Stationary(system), seed).summary
        status, values = ess_quantities(system, params.search)
        return status, {name: estimate.value for name, estimate in summary.items()} | values

    job.write({"replicates": [attempt(replicate, index) for index in range(*params.replicates)]})
