"""Simulate a resident."""

from stochipm.analysis.flowering_stage_files import resident_arrays
from stochipm.analysis.headlines import of_model
from stochipm.analysis.resident import ResidentSummary, state_arrays, summarise
from stochipm.analysis.resident_checks import warnings_about
from stochipm.engine.stationary import Stationary
from stochipm.model.model import FloweringModel
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    resident = Stationary(system, load_strategy(job, system))
    found = summarise(resident)
    arrays = state_arrays(resident, found)
    arrays |= {f"total.{name}": total for name, total in resident.kernels.totals.items()}
    if isinstance(system.model, FloweringModel):
        arrays |= resident_arrays(resident, found.weighted["flowering"].sum(axis=0) / resident.batch_years.sum())
    job.write(arrays | {"log_size": resident.log_size, "burn_in": resident.system.years.burn_in}, "arrays")
    # A resident at an ESS had its mesh checked by that search.
    warnings = warnings_about(resident, of_model(job.seed or 0), () if job.input.get("ess") else job.params.checks)
    job.warn(job.wildcards.model, warnings)
    fate = resident.fate.value if resident.fate else None
    job.write(ResidentSummary(system.named(resident.strategy), found.summary(), warnings, fate).to_dict(), "summary")
