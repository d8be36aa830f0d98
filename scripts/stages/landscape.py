"""Gather tiles into arrays with an axis for each trait of the invaders, then of the residents."""

import numpy as np

from stochipm.pipeline.job import Job, script


@script
def main(job: Job) -> None:
    grid = job.read_path(job.input.tiles[0])
    shape = [len(values) for name, values in grid.items() if name.startswith(("invader.", "resident."))]
    gathered = {name: np.full(shape, np.nan) for name in ("log_lambda_s", "mc_se", "r0") if name in grid}
    for tile in map(job.read_path, job.input.tiles):
        for name, values in gathered.items():
            values.flat[tile["cell"]] = tile[name]
    del grid["cell"]
    job.write(grid | gathered)
