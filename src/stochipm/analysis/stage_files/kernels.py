"""The parts of a model's kernels, for its stage file."""

from dataclasses import replace

import numpy as np

from stochipm.engine.checks import evicted
from stochipm.engine.system import System
from stochipm.flowering.plants import on_mesh
from stochipm.montecarlo import Array


def kernel_parts(system: System) -> dict[str, Array]:
    """The rates and distributions, with a row for each year type, or else one for the average year."""
    average, types = system.average_year, len(system.years.effects)
    if system.model.environment.year_types:
        years = average.years.take(np.zeros(types, int))
        average = system.during(
            replace(years, names=system.years.names, effects=system.years.effects, row=np.arange(types))
        )
    arrays = _of_flowering(average) if system.model.format == 1 else _of_transitions(average)
    return {name: np.broadcast_to(part, (len(average.years), *part.shape[1:])) for name, part in arrays.items()}


def _of_transitions(system: System) -> dict[str, Array]:
    """The arrays of format 2. Whatever depends on the totals is left out, as no resident has set them yet."""
    values, totals, arrays = system.values_in(slice(None)), system.equations.totals, {}
    for transition in system.equations.transitions:
        if not transition.rate.depends_on(totals):
            arrays[f"rate.{transition.name}"] = values.rate(transition.rate)
        if transition.destination_names.isdisjoint(totals):
            for part, destination in (("next_size", transition.size), ("next_quality", transition.quality)):
                if destination:
                    arrays[f"{part}.{transition.name}"] = values.cells(destination.cells)
                    arrays[f"outside.{transition.name}"] = values.rate(evicted(transition))
    return arrays


def _of_flowering(system: System) -> dict[str, Array]:
    """The arrays of format 1."""
    values, (living, births), block = system.values_in(slice(None)), system.equations.transitions, system.mesh.only
    assert living.size and births.size
    arrays = {
        "stay": block.full(values.rate(living.rate)),
        "growth": values.cells(living.size.cells),
        "seeds": on_mesh(system, values, "seed_output"),
        "recruit_size": values.cells(births.size.cells)[:, 0, 0, 0],
        "growth_outside": values.rate(evicted(living)),
        "recruits_outside": values.rate(evicted(births))[:, 0, 0, 0],
    }
    for name in ("growth", "growth_outside"):  # growth is by size, even if it ignores it
        shape = list(arrays[name].shape)
        shape[3] = len(block.size)
        arrays[name] = np.broadcast_to(arrays[name], shape)
    return arrays
