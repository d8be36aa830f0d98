"""Draw the stable structure and the reproductive value."""

from stochipm.pipeline.inputs import load_system
from stochipm.pipeline.job import Job, script
from stochipm.report.figures.structure import ResidentByStage, structure_figure


@script
def main(job: Job) -> None:
    structure_figure(ResidentByStage(load_system(job), job.read("resident"))).save(job.output)
