"""The kernel parts of each year type or, with random effects, of the average year."""

import numpy as np

from stochipm.kernels.accuracy import check_mesh, eviction
from stochipm.kernels.mesh import Resolution
from stochipm.kernels.system import System
from stochipm.model.spec import Model
from stochipm.pipeline.job import Job, log, script


@script
def main(job: Job) -> None:
    model = Model.load(job.input.model)
    system = System.drawn(model, Resolution(**job.params.resolution), 100, 0, 0)
    check_mesh(system)
    if not model.environment.year_types:
        system = system.average_year()
    mesh, rates = system.mesh, system.rates(np.arange(len(system.years.effects)))
    stay, seeds = system.fates(system.estimate, rates)
    growth_outside, recruits_outside = eviction(system, rates)
    log.info(
        "outside the size range: up to %.2g of growth, %.2g of recruits", growth_outside.max(), recruits_outside.max()
    )
    job.write(
        job.params.resolution
        | {"size": mesh.size, "quality": mesh.quality, "quality_weight": mesh.quality_weight}
        | {"stay": stay, "growth": rates.growth, "seeds": seeds, "recruit_size": rates.recruit_size}
        | {"growth_outside": growth_outside, "recruits_outside": recruits_outside}
    )
