"""Simulate a resident."""

from stochipm.analysis.headlines import of_model
from stochipm.analysis.resident import ResidentSummary, summarise
from stochipm.analysis.resident_checks import warnings_about
from stochipm.analysis.stage_files.residents import resident_arrays
from stochipm.engine.stationary import Stationary
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    resident = Stationary(system, load_strategy(job, system))
    found = summarise(resident)
    job.write(resident_arrays(resident, found), "arrays")
    # A resident at an ESS had its mesh checked by that search.
    warnings = warnings_about(resident, of_model(job.seed or 0), () if job.input.get("ess") else job.params.checks)
    job.warn(job.wildcards.model, warnings)
    fate = resident.fate.value if resident.fate else None
    job.write(ResidentSummary(system.named(resident.strategy), found.summary(), warnings, fate).to_dict(), "summary")
