"""One tile of a landscape."""

from functools import partial

import numpy as np

from stochipm.analysis.evolution.landscape import UNREGULATED, UNREGULATED_RESIDENTS, Grid, evaluate
from stochipm.analysis.landscape import axis
from stochipm.engine.invasion import invasion_for
from stochipm.model.traits import trait_name
from stochipm.model.year_checks import warnings_about_years
from stochipm.pipeline.inputs import load_strategy, load_system
from stochipm.pipeline.job import Job, script
from stochipm.pipeline.workers import share_out


@script
def main(job: Job) -> None:
    grid = job.params.grid
    system = load_system(job, traits=[*grid["axes"], *grid["residents"]])
    resident = load_strategy(job, system)
    base = system.named(resident)
    axes = {
        trait if trait in system.coefficients else trait_name(system.model, trait): axis(
            system, resident, trait, limits, grid["points"]
        )
        for trait, limits in grid["axes"].items()
    }
    resident_axes = (
        axes if grid["pairwise"] else {trait: np.array(values) for trait, values in grid["residents"].items()}
    )
    compute, units = (partial(evaluate, system, Grid(base, axes), Grid(base, resident_axes)), range(*job.params.units))
    shares = share_out(compute, [units[start :: job.threads] for start in range(job.threads)], job.threads)
    results = [result for share in shares for result in share]
    cells = {name: np.concatenate([result[name] for result in results]) for name in results[0]}
    warnings = warnings_about_years(system.model, system.years)
    if cells.pop(UNREGULATED).any():
        warnings += [UNREGULATED_RESIDENTS] if resident_axes else invasion_for(system).residents(resident).warnings()
    job.warn(grid["model"], warnings)
    job.write(
        cells
        | {f"invader.{trait}": values for trait, values in axes.items()}
        | {f"resident.{trait}": values for trait, values in resident_axes.items()}
        | {f"base.{trait}": value for trait, value in base.items()}
        | {"pairwise": grid["pairwise"]}
    )
