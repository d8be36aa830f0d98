"""Draw the parameters' shares of the variance in λ."""

from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.parameters import ltre_figure


@script
def main(job: Job) -> None:
    ltre_figure(Ltre.from_dict(job.read("ltre"))).save(job.output)
