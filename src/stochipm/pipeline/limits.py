"""Work that could never finish, which is refused before it starts."""

from collections.abc import Mapping

from stochipm.errors import InputError

MOST_CELLS = 10**8
MOST_JOBS = 50_000  # Snakemake needs minutes and gigabytes just to list so many
MOST_SECONDS = 1e9  # of one core, for a grid
SECONDS_A_YEAR = 3.15e7


def check_grid(name: str, cells: int, seconds: float) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"config: landscapes.{name}.points: the grid has {cells:,} cells, which would take "
            f"{24 * cells / 1e9:,.0f} GB to hold. Lower 'points', to give at most {MOST_CELLS:,} cells."
        )
    if seconds > MOST_SECONDS:
        raise InputError(
            f"config: landscapes.{name}.points: its {cells:,} cells would take one core about "
            f"{seconds / SECONDS_A_YEAR:,.0f} years. Lower 'points', or the model's 'years' or 'mesh'."
        )


def check_jobs(jobs: Mapping[tuple[str, str], int]) -> None:
    """`jobs` has their number, by the key that asks for them and the key that would make them fewer."""
    if sum(jobs.values()) > MOST_JOBS:
        key, remedy = max(jobs, key=jobs.__getitem__)
        raise InputError(
            f"config: {key}: this needs {jobs[key, remedy]:,} jobs, and at most {MOST_JOBS:,} can be planned in all. "
            f"Raise '{remedy}', so that each does more."
        )
