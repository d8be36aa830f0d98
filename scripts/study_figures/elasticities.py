"""Draw the elasticities to transitions and to vital rates."""

from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.elasticities import elasticities_figure


@script
def main(job: Job) -> None:
    elasticities = Elasticities.from_dict(job.read("elasticities"))
    sensitivities = Sensitivities.from_dict(job.read("sensitivities"))
    elasticities_figure(load_system(job), elasticities, sensitivities).save(job.output)
