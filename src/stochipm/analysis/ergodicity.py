"""The assumptions and conclusions of Ellner & Rees (2007, sections 2-4), measured on a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.mesh import StageMesh
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import YearlyKernels
from stochipm.montecarlo import Array, Estimate, standard_error
from stochipm.results import Result

MOST_STEPS = 100
CONTRACTION_YEARS = 150


@dataclass(frozen=True)
class PowerPositivity(Result):
    steps: int | None  # None if no m was found
    reached: list[float]  # the share of states that the worst start reaches in each year


def _always_open(kernels: YearlyKernels) -> Kernel:
    """1 for each part of a transition that is positive in every year, and otherwise 0."""
    system, transitions = kernels.system, list[TransitionKernel]()
    for span in system.spans()[:1] if system.kinds else system.spans():
        these = kernels.unscaled(span)[0].transitions
        transitions = [
            TransitionKernel(
                transition.on_mesh,
                _open(transition.rate, so_far.rate),
                _open(transition.size, so_far.size),
                _open(transition.quality, so_far.quality),
            )
            for transition, so_far in zip(these, transitions or these, strict=True)
        ]
    return Kernel(system.mesh, transitions).scaled([np.array(float(scale.all())) for scale in kernels.scales])


def _open(values: Any, so_far: Any) -> Any:
    if values is None:
        return None
    return ((values > 0).all(axis=0, keepdims=True) & (so_far > 0).all(axis=0, keepdims=True)).astype(float)


def _unlike_states(kernel: Kernel, block: StageMesh) -> list[int]:
    """Sizes of one age and quality mostly have the same descendants, so one of each kind is enough."""
    transitions = [transition for transition in kernel.transitions if transition.source is block]
    sizes = len(block.size)
    parts = [np.arange(sizes)[:, None] * any(transition.size is None for transition in transitions)]
    for transition in transitions:
        parts += [
            part[0] for part in (transition.rate[..., None], transition.size, transition.quality) if part is not None
        ]
    patterns = np.concatenate([np.broadcast_to(part, (*block.shape, part.shape[-1])) for part in parts], axis=-1)
    return [
        block.first + sizes * group + size
        for group, rows in enumerate(patterns.reshape(-1, *patterns.shape[2:]))
        for size in np.unique(rows, axis=0, return_index=True)[1]
    ]


def power_positivity(resident: Stationary) -> PowerPositivity:
    """The m of eq. 7: after m years every state has descendants in every state, whatever the years.

    Only transitions that are positive in every year are used, so m suffices for any sequence.
    """
    kernel, blocks = _always_open(resident.kernels), resident.system.mesh.blocks.values()
    starts = [state for block in blocks for state in _unlike_states(kernel, block)]
    present = np.zeros((len(starts), kernel.mesh.states))
    present[np.arange(len(starts)), starts] = 1
    reached: list[float] = []
    while len(reached) < MOST_STEPS + sum(block.stage.ages for block in blocks) and not (reached and present.all()):
        distinct = {row.tobytes(): row for row in kernel.forward(present) > 0}
        present = np.array(list(distinct.values()), float)
        reached.append(float(present.mean(axis=1).min()))
    return PowerPositivity(len(reached) if present.all() else None, reached)


def hilbert_distance(first: Array, second: Array) -> float:
    """ρ of eq. 14, over the states that either occupies; infinite unless they occupy the same ones."""
    occupied = (first > 1e-290) | (second > 1e-290)
    if not (occupied.any() and first[occupied].all() and second[occupied].all()):
        return np.inf
    return float(np.ptp(np.log(first[occupied]) - np.log(second[occupied])))


def _starts(system: System, names: tuple[str, str] | None) -> dict[str, Array]:
    """Populations as unlike as can be: all in the first state, all in the last, and as many in each."""
    first, last = np.zeros((2, system.mesh.states))
    first[0] = last[-1] = 1
    stages = list(system.mesh.blocks)
    if names is None and len(stages) == 1:
        names = "smallest, youngest", "largest, oldest"
    elif names is None:
        names = f"only {stages[0]}", f"only {stages[-1]}"
    return {names[0]: first, names[1]: last, "uniform": np.ones(system.mesh.states)}


@dataclass(frozen=True)
class Forgetting(Result):
    distance: Array  # Hilbert's, between the first two starts, by year
    rate: float  # the r of eq. 24: the yearly factor by which that shrinks
    scale: float
    times: Array
    running_mean: dict[str, Array]  # of log growth at those times, by start
    log_lambda_s: dict[str, Estimate]


def forgetting(resident: Stationary, names: tuple[str, str] | None = None) -> Forgetting:
    """Project an invader from unlike starts through the same years (Theorem 1, and properties A and B).

    `names` are for the two extreme starts.
    """
    system, totals = resident.system, resident.kernels.totals
    if system.years.constant:
        system = system.during(system.years.repeated(8 * CONTRACTION_YEARS, CONTRACTION_YEARS))
        totals = {name: np.repeat(total, len(system.years)) for name, total in totals.items()}
    kernels, edges = YearlyKernels(system, resident.strategy, totals), system.years.edges
    paths = {name: choose_projector(system).project(kernels, start) for name, start in _starts(system, names).items()}
    first, second = list(paths.values())[:2]
    distances: list[float] = []
    for span in system.spans(CONTRACTION_YEARS):
        distances += map(hilbert_distance, first.structures(span), second.structures(span))
    distance = np.array(distances[:CONTRACTION_YEARS])
    steady = np.flatnonzero((distance < 1) & (distance > 1e-10))
    slope = np.polyfit(steady, np.log(distance[steady]), 1) if len(steady) > 2 else np.full(2, np.nan)
    times = np.unique(np.geomspace(1, len(system.years), 80).round().astype(int))
    running, growth = {}, {}
    with np.errstate(invalid="ignore"):  # a start that leaves no descendants has no growth rate
        for name, path in paths.items():
            sizes = path.log_size
            running[name] = (sizes[times] - sizes[0]) / times
            error = standard_error(np.diff(sizes[edges]) / np.diff(edges))
            growth[name] = Estimate((sizes[edges[-1]] - sizes[edges[0]]) / (edges[-1] - edges[0]), float(error))
    return Forgetting(distance, np.exp(slope[0]), np.exp(slope[1]), times, running, growth)
