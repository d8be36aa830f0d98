"""Draw the named rates."""

from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.structure import ResidentByStage, rates_figure


@script
def main(job: Job) -> None:
    resident = ResidentByStage(load_system(job), job.read("resident"))
    rates_figure(resident, Sensitivities.from_dict(job.read("sensitivities"))).save(job.output)
