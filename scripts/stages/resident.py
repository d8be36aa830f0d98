"""Simulate a resident."""

import numpy as np

from stochipm.dynamics.stationary import Stationary, composition
from stochipm.montecarlo import estimate
from stochipm.pipeline.inputs import load_strategy, load_system, size_axis
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    system = load_system(job)
    resident = Stationary(system, load_strategy(job, system))
    found, mesh = composition(resident), system.mesh
    arrays = {
        "quality": mesh.quality,
        "quality_weight": mesh.quality_weight,
        "plants": found.plants,
        "flowering": found.flowering,
        "logit_flowering": np.broadcast_to(system.mean_logit(resident.strategy), mesh.shape),
        "establishment": resident.establishment,
        "log_size": resident.log_size,
        "burn_in": system.years.burn_in,
    }
    job.write(arrays | size_axis(system), "arrays")
    summary = {name: estimate(batches) for name, batches in found.batches.items()}
    job.write({"strategy": system.named(resident.strategy), "summary": summary}, "summary")
