"""One tile of a landscape."""

from functools import partial

from stochipm.analysis.evolution.landscape import evaluate, landscape_grids, tile_of
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.workers import share_out


@script
def main(job: Job) -> None:
    grid, units = job.params.grid, range(*job.params.units)
    system = load_system(job, traits=[*grid["axes"], *grid["residents"]])
    invaders, residents = landscape_grids(system, load_strategy(job, system), grid)
    shares = [units[start :: job.threads] for start in range(job.threads)]
    evaluated = share_out(partial(evaluate, system, invaders, residents), shares, job.threads)
    tile, warnings = tile_of(system, invaders, residents, [unit for share in evaluated for unit in share])
    job.warn(grid["model"], warnings)
    job.write(tile | {"pairwise": grid["pairwise"]})
