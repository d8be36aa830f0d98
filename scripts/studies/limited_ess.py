"""The ESS in the papers' sense, for a study whose own model has no density dependence: as if microsites limited it."""

from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.census.census import Census
from stochipm.errors import InputError, ResultWarning
from stochipm.pipeline.job import Job, script
from stochipm.study.bootstrap import Simulation
from stochipm.study.settings import StudySettings
from stochipm.study.summary import UNDER_MICROSITES


@script
def main(job: Job) -> None:
    census, study, params = Census.from_dict(job.read("census")), StudySettings(**job.params.study), job.params
    # Any constant number of recruits gives the same ESS.
    recruits = study.given.recruits or (None if census.recruits["counted"].any() else [100.0])
    given = study.given.model_copy(update={"recruits": recruits, "establishment_probability": None})
    study = study.model_copy(update={"establishment": "microsites", "given": given})
    simulation, search = Simulation.from_dict(params.simulation), params.search
    try:
        system = simulation.system(job.wildcards.study, census, study, cache=True)
        system = system.evolving([*search["free"], *search["fixed"]])
        ess = describe_ess(system, search_ess(system, **search), checks=())  # the study's own search has made them
        found = ess.to_dict() | {"estimate": system.named(system.estimate)}
    except InputError as error:  # the study's own results stand without it
        found = {"finite": False, "status": "not_converged", "message": f"It could not be sought: {error}"}
        cause = f"The ESS under microsite limitation could not be sought: {error}"
        job.warn(job.wildcards.study, [ResultWarning(cause, quantities=(f"finite_ess{UNDER_MICROSITES}",))])
    job.write({"search": search} | found)
