"""Gather tiles into arrays with an axis for each trait of the invaders, then of the residents."""

from stochipm.analysis.evolution.landscape import gather_tiles
from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    job.write(gather_tiles(map(job.read_path, job.input.tiles)))
