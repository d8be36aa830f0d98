"""Seek a study's ESS as if microsites limited its recruitment."""

from stochipm.census.census import Census
from stochipm.pipeline.job import Job, script
from stochipm.study.bootstrap import Simulation
from stochipm.study.microsite_ess import ess_under_microsites
from stochipm.study.settings import StudySettings


@script
def main(job: Job) -> None:
    census, study = Census.from_dict(job.read("census")), StudySettings(**job.params.study)
    simulation = Simulation.from_dict(job.params.simulation)
    found, warnings = ess_under_microsites(job.wildcards.study, census, study, simulation, job.params.search)
    job.warn(job.wildcards.study, warnings)
    job.write(found)
