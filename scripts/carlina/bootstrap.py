"""Bootstrap the census through the fit and the ESS. The three tables cannot be joined, so each is resampled alone."""

from stochipm.analysis.uncertainty import attempt, ess_quantities
from stochipm.engine.system import System
from stochipm.fit.resample import within_years
from stochipm.flowering.field_fit import childs_regressions, read_tables
from stochipm.model.recipes import build_model
from stochipm.montecarlo import stream
from stochipm.pipeline.job import Job, script
from stochipm.study.bootstrap import Simulation


@script
def main(job: Job) -> None:
    tables, fit, params = read_tables(job.input), job.read("fit"), job.params
    run = Simulation.from_dict(params.simulation)

    def replicate(index: int) -> tuple[str, dict[str, float]]:
        rng = stream(params.seed, f"bootstrap {index}")
        # A resampled year may have no deaths. Its survival is then 1, which the model can hold.
        regressions = childs_regressions({name: within_years(rows, rng) for name, rows in tables.items()}, True)
        refit = fit | {"regressions": {name: regression.to_dict() for name, regression in regressions.items()}}
        model = build_model(params.recipe, refit, job.wildcards.model)
        system = System.drawn(model, run.resolution, run.years, run.burn_in, int(rng.integers(2**32)))
        return ess_quantities(system, params.search)

    job.write({"replicates": [attempt(replicate, index) for index in range(*params.replicates)]})
