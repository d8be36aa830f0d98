"""The assumptions and conclusions of Ellner & Rees (2007, sections 2-4), measured on a model."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import project, structures, survivors
from stochipm.kernels.system import System
from stochipm.montecarlo import Array, standard_error

MOST_STEPS = 100
CONTRACTION_YEARS = 150


def power_positivity(resident: Stationary) -> dict[str, Any]:
    """The m of eq. 7: after m years every state has descendants in every state, whatever the years.

    Only transitions that are positive in every year are used, so m suffices for any sequence. `steps` is
    None if no m was found; `reached` is the share of states that the worst start reaches in each year.
    """
    system, shape = resident.system, resident.system.mesh.shape
    moves, breeds, recruits = (np.ones((*shape, shape[-1]), bool), np.ones(shape, bool), np.ones(shape[1:], bool))
    for span in system.spans(backwards=True):
        stay, seeds = system.fates(resident.strategy, span.rates)
        moves &= (stay[..., None] > 0).all(axis=0) & (span.rates.growth > 0).all(axis=0)
        breeds &= (seeds > 0).all(axis=0)
        recruits &= (system.recruits(span.rates) > 0).all(axis=0)
        if system.years.recurring:
            break
    breeds &= bool(resident.establishment.all())
    # Sizes of one age and quality mostly have the same descendants, so one of each kind is enough.
    starts = [
        (age, node, size)
        for age, node in np.ndindex(shape[:2])
        for size in np.unique(np.column_stack([moves[age, node], breeds[age, node]]), axis=0, return_index=True)[1]
    ]
    present = np.zeros((len(starts), *shape), np.float32)
    present[(np.arange(len(starts)), *np.transpose(starts))] = 1
    reached: list[float] = []
    while len(reached) < MOST_STEPS + shape[0] and not present.all():
        following = survivors(system, present, moves.astype(np.float32))
        following[:, 0] += (present * breeds).max(axis=(1, 2, 3))[:, None, None] * recruits
        present = np.sign(following)
        reached.append(float(present.mean(axis=(1, 2, 3)).min()))
    return {"steps": len(reached) if present.all() else None, "reached": reached}


def hilbert_distance(first: Array, second: Array) -> float:
    """ρ of eq. 14, over the states that either occupies; infinite unless they occupy the same ones."""
    occupied = (first > 1e-290) | (second > 1e-290)
    if not (first[occupied].all() and second[occupied].all()):
        return np.inf
    return float(np.ptp(np.log(first[occupied]) - np.log(second[occupied])))


def starts(system: System) -> dict[str, Array]:
    """Populations as unlike as can be."""
    smallest, largest = np.zeros((2, *system.mesh.shape))
    smallest[0, 0, 0] = largest[-1, -1, -1] = 1
    return {"smallest recruits": smallest, "largest, oldest plants": largest, "uniform": np.ones(system.mesh.shape)}


def forgetting(resident: Stationary) -> dict[str, Any]:
    """Project an invader from unlike starts through the same years (Theorem 1, and properties A and B).

    `rate` is the r of eq. 24: the yearly factor by which the distance between two structures shrinks.
    """
    system, establishment = resident.system, resident.establishment
    if system.years.constant:
        row = np.zeros(10 * CONTRACTION_YEARS, int)
        years = replace(system.years, row=row, recruits=system.years.recruits[row], burn_in=CONTRACTION_YEARS)
        system, establishment = System(system.model, system.resolution, years), establishment[row]
    edges = system.years.edges
    paths = {
        name: project(system, resident.strategy, establishment, start=start) for name, start in starts(system).items()
    }
    first, second = list(paths.values())[:2]
    distances: list[float] = []
    for span in system.spans():
        if len(distances) >= CONTRACTION_YEARS:
            break
        distances += map(hilbert_distance, structures(system, first, span), structures(system, second, span))
    distance = np.array(distances[:CONTRACTION_YEARS])
    steady = np.flatnonzero((distance < 1) & (distance > 1e-10))
    slope = np.polyfit(steady, np.log(distance[steady]), 1) if len(steady) > 2 else np.full(2, np.nan)
    times = np.unique(np.geomspace(1, len(system.years), 80).round().astype(int))
    log_sizes = {name: path.log_size for name, path in paths.items()}
    return {
        "distance": distance,
        "rate": np.exp(slope[0]),
        "scale": np.exp(slope[1]),
        "times": times,
        "running_mean": {name: (sizes[times] - sizes[0]) / times for name, sizes in log_sizes.items()},
        "log_lambda_s": {
            name: {
                "value": (sizes[edges[-1]] - sizes[edges[0]]) / (edges[-1] - edges[0]),
                "mc_se": float(standard_error(np.diff(sizes[edges]) / np.diff(edges))),
            }
            for name, sizes in log_sizes.items()
        },
    }
