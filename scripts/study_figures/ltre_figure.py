"""Draw the parameters' shares of the variance in λ."""

from stochipm.analysis.stage_files.regulated import read_ltre
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.parameters import ltre_figure


@script
def main(job: Job) -> None:
    ltre_figure(read_ltre(job.read("ltre"))).save(job.output)
