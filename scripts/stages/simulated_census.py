"""Write a census of simulated individuals."""

from stochipm.analysis.stage_files.censuses import simulated_census
from stochipm.engine.mesh import Resolution
from stochipm.files import write_text
from stochipm.pipeline.inputs import load_model
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    resolution = Resolution(**(job.params.resolution or {}))  # format 1 is simulated without a mesh
    census = simulated_census(load_model(job), resolution, job.params.seed)
    write_text(job.output[0], census.to_csv(index=False, float_format="%.5g"))
