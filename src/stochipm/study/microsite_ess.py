"""The ESS in the papers' sense, for a study whose own model has no density dependence: as if microsites limited it."""

from collections.abc import Mapping
from typing import Any

from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.census.census import Census
from stochipm.errors import InputError, ResultWarning
from stochipm.study.bootstrap import Simulation
from stochipm.study.settings import StudySettings
from stochipm.study.summary import UNDER_MICROSITES

ANY_RECRUITS = [100.0]  # every constant number gives the same ESS


def ess_under_microsites(
    name: str, census: Census, study: StudySettings, simulation: Simulation, search: Mapping[str, Any]
) -> tuple[dict[str, Any], list[ResultWarning]]:
    """Return the content of the search's stage file, and a warning if it failed."""
    recruits = study.given.recruits or (None if census.recruits["counted"].any() else ANY_RECRUITS)
    given = study.given.model_copy(update={"recruits": recruits, "establishment_probability": None})
    limited = study.model_copy(update={"establishment": "microsites", "given": given})
    try:
        system = simulation.system(name, census, limited, cache=True).evolving([*search["free"], *search["fixed"]])
        ess = describe_ess(system, search_ess(system, **search), checks=())  # the study's own search has made them
    except InputError as error:
        cause = f"The ESS under microsite limitation could not be sought: {error}"
        failed = {"finite": False, "status": "not_converged", "message": f"It could not be sought: {error}"}
        return {"search": search} | failed, [ResultWarning(cause, quantities=(f"finite_ess{UNDER_MICROSITES}",))]
    return {"search": search} | ess.to_dict() | {"estimate": system.named(system.estimate)}, []
