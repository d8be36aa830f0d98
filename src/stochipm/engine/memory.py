"""The least memory that a model needs on a mesh, known before any of it is taken."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from stochipm.engine.mesh import Resolution
from stochipm.errors import InputError
from stochipm.model.equations import Equations
from stochipm.model.life_cycle import Stage

SHORTEST_SPAN = 8  # years whose kernels are built at once
ARRAYS_OF_STATES = 6  # for each of those years: the numbers, the values and some rates


def _shape(stage: Stage, resolution: Resolution) -> tuple[int, int, int]:
    """Return the numbers of sizes, ages and qualities."""
    qualities = resolution.quality_nodes if "quality" in stage.states else 1
    return resolution.mesh if stage.size else 1, stage.ages, qualities


def count_states(equations: Equations, resolution: Resolution) -> int:
    return sum(math.prod(_shape(stage, resolution)) for stage in equations.stages.values())


def cells_per_year(equations: Equations, resolution: Resolution) -> int:
    """Return the size of the largest array that a year needs."""
    sizes = [count_states(equations, resolution)]
    for transition in equations.transitions:
        shape = _shape(equations.stages[transition.source], resolution)
        lengths = dict(zip(equations.states_of(transition.source), shape, strict=True))
        for destination, cells in ((transition.size, resolution.mesh), (transition.quality, resolution.quality_nodes)):
            if destination:
                sizes.append(cells * math.prod(lengths[name] for name in lengths.keys() & destination.names))
    return max(sizes)


@cache
def machine_bytes() -> float:
    """Return the machine's memory, or less if this process or its container is held to less."""
    limits = [math.inf]
    with suppress(ImportError, ValueError, OSError):
        import resource  # not on Windows

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text("utf-8")))
    return min(limit for limit in limits if limit > 0)


def check_memory(subject: str, equations: Equations, resolution: Resolution, years: int, at_hand: float) -> None:
    states, rows = count_states(equations, resolution), min(years, SHORTEST_SPAN)
    needed = 8 * rows * (cells_per_year(equations, resolution) + ARRAYS_OF_STATES * states)
    if needed > at_hand:
        ages = max(stage.ages for stage in equations.stages.values())
        keys = [f"'mesh' ({resolution.mesh})"]
        if ages > 1:
            keys.append(f"'max_age' ({ages - 1})")
        if any("quality" in stage.states for stage in equations.stages.values()):
            keys.append(f"'quality_nodes' ({resolution.quality_nodes})")
        raise InputError(
            f"{subject}: its {states:,} states need at least {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{machine_bytes() / 1e9:,.1f} GB. Lower {' or '.join(keys)}."
        )
