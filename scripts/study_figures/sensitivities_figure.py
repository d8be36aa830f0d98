"""Draw the sensitivities to the parameters."""

from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.parameters import sensitivities_figure


@script
def main(job: Job) -> None:
    sensitivities_figure(Sensitivities.from_dict(job.read("sensitivities"))).save(job.output)
