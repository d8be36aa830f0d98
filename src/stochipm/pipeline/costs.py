"""Estimates of time and memory: what a cluster job asks for, and which work is refused because it could not finish."""

import math
from collections.abc import Mapping

from stochipm.analysis.evolution.tiling import Tiling
from stochipm.engine.memory import check_memory, machine_bytes
from stochipm.errors import InputError
from stochipm.model.equations import equations_of
from stochipm.pipeline.planned_models import PlannedFit, PlannedModel
from stochipm.pipeline.settings import BootstrapSettings, LandscapeSettings

SECONDS_PER_PRODUCT = 2e-10  # of one kernel cell, for one invader and year, on a slow core
OWN_MATRIX_COST = 65  # how much more an invader costs if it cannot share the year's matrix
PROJECTIONS_PER_REPLICATE = 2000  # its ESS search makes some tens of passes, each as slow as tens of invaders
USUAL_AGES = 30  # of a model that will have ages, before its census is read
MOST_THREADS = 8
MOST_BYTES = 1e12
MOST_CELLS = 10**8
MOST_JOBS = 50_000  # Snakemake needs minutes and gigabytes just to list so many
MOST_SECONDS = 1e9  # of one core, for a grid
SECONDS_A_YEAR = 3.15e7


def tile_resources(model: PlannedModel | PlannedFit, grid: LandscapeSettings, units: range) -> dict[str, int]:
    projections = len(units) * Tiling(*grid.shape).unit_pairs
    if _invaders_need_own_matrices(model, grid):
        projections *= OWN_MATRIX_COST
    return _resources(model, projections, model.settings.years, min(len(units), MOST_THREADS))


def bootstrap_resources(model: PlannedModel | PlannedFit, bootstrap: BootstrapSettings) -> dict[str, int]:
    return _resources(model, PROJECTIONS_PER_REPLICATE * bootstrap.per_job, bootstrap.years, most_threads=1)


def _resources(model: PlannedModel | PlannedFit, projections: int, years: int, most_threads: int) -> dict[str, int]:
    """Return the threads, MB and minutes for a job that projects so many strategies, with room to spare."""
    seconds = projections * _seconds_to_project(model, years)
    threads = min(most_threads, 1 + int(seconds // 600))
    trajectories = 3 * min(projections, 256) * (years + 2 * model.settings.burn_in)
    kernels = 200 * _products_per_year(model) * model.settings.mesh**2
    megabytes = 800 + 8 * (trajectories + kernels) / 2**20
    return {
        "threads": threads,
        "mem_mb": math.ceil(threads * megabytes),
        "runtime": 5 + math.ceil(3 * seconds / threads / 60),
    }


def _seconds_to_project(model: PlannedModel | PlannedFit, years: int) -> float:
    run = model.settings
    return (years + 2 * run.burn_in) * _products_per_year(model) * run.mesh**2 * SECONDS_PER_PRODUCT


def _products_per_year(model: PlannedModel | PlannedFit) -> int:
    """Count one for each age and quality, in each transition whose destination depends on the present state."""
    if isinstance(model, PlannedFit):
        return model.settings.max_age or (USUAL_AGES if model.settings.uses_age else 1)
    equations, products = equations_of(model.preview, ()), 0
    for transition in equations.transitions:
        if transition.destination_names.intersection(equations.states_of(transition.source)):
            stage = equations.stages[transition.source]
            products += stage.ages * (model.settings.quality_nodes if "quality" in stage.states else 1)
    return max(products, 1)


def _invaders_need_own_matrices(model: PlannedModel | PlannedFit, grid: LandscapeSettings) -> bool:
    """Whether they differ in the sizes that they grow to, so that they cannot share a matrix product."""
    if isinstance(model, PlannedFit):
        return any(trait.startswith(("growth.", "recruit_size.")) for trait in grid.axes)
    equations = equations_of(model.preview, ())
    differing = [*grid.axes, *(equations.totals if grid.shape[1] > 1 else ())]
    return any(transition.destination_names.intersection(differing) for transition in equations.transitions)


def check_model_size(key: str, model: PlannedModel) -> None:
    """A model that is only too large for this machine is refused by its first job, so that the rest can run."""
    check_memory(f"config: {key}", equations_of(model.preview, ()), model.settings, 1, max(MOST_BYTES, machine_bytes()))


def check_grid_size(name: str, model: PlannedModel | PlannedFit, grid: LandscapeSettings) -> None:
    cells = math.prod(grid.shape)
    if cells > MOST_CELLS:
        raise InputError(
            f"config: landscapes.{name}.points: the grid has {cells:,} cells, which would take "
            f"{24 * cells / 1e9:,.0f} GB to hold. Lower 'points', to give at most {MOST_CELLS:,} cells."
        )
    seconds = cells * _seconds_to_project(model, model.settings.years)
    if seconds > MOST_SECONDS:
        raise InputError(
            f"config: landscapes.{name}.points: its {cells:,} cells would take one core about "
            f"{seconds / SECONDS_A_YEAR:,.0f} years. Lower 'points', or the model's 'years' or 'mesh'."
        )


def check_job_count(jobs: Mapping[tuple[str, str], int]) -> None:
    """`jobs` has their number, by the key that asks for them and the key that would make them fewer."""
    if sum(jobs.values()) > MOST_JOBS:
        key, remedy = max(jobs, key=jobs.__getitem__)
        raise InputError(
            f"config: {key}: this needs {jobs[key, remedy]:,} jobs, and at most {MOST_JOBS:,} can be planned in all. "
            f"Raise '{remedy}', so that each does more."
        )
