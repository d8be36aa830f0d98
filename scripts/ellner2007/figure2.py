"""The ESS against the estimate, and the landscape about it."""

from stochipm.pipeline.job import Job, script
from stochipm.report.papers.ellner2007 import ess_and_landscape_figure


@script
def main(job: Job) -> None:
    labels = {"estimate": "Estimate", "constant": "Constant ESS", "stochastic": "Stochastic ESS"}
    residents = {label: job.read(name) for name, label in labels.items()}
    ess_and_landscape_figure(residents, job.read("ess"), job.read("grid")).save(job.output)
