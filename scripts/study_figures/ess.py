"""Draw the fitness of invaders, at the estimate and at the ESS."""

from stochipm.analysis.ess import EssReport
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.ess import ess_figure


@script
def main(job: Job) -> None:
    ess = EssReport.from_dict(job.read("ess"))
    ess_figure(load_system(job), ess, job.read("against_estimate"), job.read("against_ess")).save(job.output)
