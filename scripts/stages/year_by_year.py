"""Fluctuating selection: each year type as a constant environment (Childs et al. 2004, section 3b)."""

from stochipm.analysis.evolution.year_by_year import selection_by_year_type
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    job.write({"years": selection_by_year_type(system.model, system.resolution)})
