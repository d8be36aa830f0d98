"""Bootstrap a study through the fit, λs, the forecast and the ESS."""

from stochipm.analysis.uncertainty import attempt
from stochipm.census.census import Census
from stochipm.pipeline.job import Job, script
from stochipm.study.bootstrap import Simulation, sampled_years
from stochipm.study.replicate import replicate_quantities
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    census, study, params = Census.from_dict(job.read("census")), StudySettings(**job.params.study), job.params
    simulation = Simulation.from_dict(params.simulation)

    def replicate(index: int) -> tuple[str, dict[str, float]]:
        return replicate_quantities(index, census, study, simulation, params.search, params.forecast)

    replicates = [attempt(replicate, index) for index in range(*params.replicates)]
    job.write({"replicates": replicates, "sampled_years": sampled_years(census)})
