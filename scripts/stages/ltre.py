"""Share out the variance in λ."""

from stochipm.analysis.perturbation.ltre import ltre
from stochipm.analysis.resident import frozen
from stochipm.engine.stationary import Stationary
from stochipm.flowering.plants import constant_establishment
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resident = frozen(Stationary(load_system(job)), job.seed or 0)
    job.write(constant_establishment(resident.system.model) | ltre(resident).to_dict())
