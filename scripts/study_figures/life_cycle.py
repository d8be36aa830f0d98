"""Draw the life cycle as a graph."""

from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.pipeline.inputs import load_model
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.graph import graph_figure


@script
def main(job: Job) -> None:
    elasticities = Elasticities.from_dict(job.read("elasticities"))
    graph_figure(load_model(job), elasticities.by_transition()).save(job.output)
