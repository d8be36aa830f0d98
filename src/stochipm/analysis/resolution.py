"""Whether results depend on the mesh or on the size range: they are worked out again on a finer and on a wider one.

A short stretch of the resident's own years shows whether anything may move, since both sides of a comparison share it.
Only then is the comparison made in all the years.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from stochipm.analysis.headlines import FindHeadlines, Headline
from stochipm.engine.checks import check_mesh
from stochipm.engine.composition import pooled
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.errors import InputError, ResultWarning, not_checked
from stochipm.model.ranges import MOST_CELLS, Range, Size
from stochipm.model.variants import with_ranges
from stochipm.montecarlo import roughly, standard_error

YEARS, LONGEST_BURN_IN, BATCHES = 100, 100, 10
WIDER = (0.25, 0.05)  # shares of the range. The second is tried if the rates are impossible so far out
FEWEST_EVICTED = 1e-6  # for each individual; with fewer, an end of the range is not in play
MOST_SHOWN = 3
ENDS = ("lower", "upper")
POINTS = {"size": "mesh", "quality": "quality_nodes"}  # the key that sets each state's cells
MESH_AND_RANGE = ("mesh", "range")


@dataclass(frozen=True)
class _Alternative:
    subject: str  # what the results may depend on
    change: str
    advice: str
    system: System
    spares: tuple[str, ...] = ()  # the beginnings of the names of quantities that are not held to it


def warnings_about_resolution(
    resident: Stationary, measure: FindHeadlines, checks: Collection[str]
) -> list[ResultWarning]:
    """Warn if what `measure` gives depends on the mesh or on a range. `checks` are some of MESH_AND_RANGE."""
    states = {state for stage in resident.system.equations.stages.values() for state in stage.states}
    if not checks or states <= {"age"}:
        return []
    try:
        comparison = _Comparison(resident, measure)
    except InputError as error:
        return [not_checked("whether the results depend on the mesh or the size range", error)]
    system, found = resident.system, []
    for state, key in POINTS.items():
        if "mesh" in checks and state in states:
            try:
                found += comparison.against(_finer(system, key))
            except InputError as error:
                found.append(not_checked(f"whether the results depend on '{key}'", error))
    if "range" in checks:
        for state, end in product(POINTS, ENDS):
            found += _of_range(comparison, state, end)
    return found


def _finer(system: System, key: str) -> _Alternative:
    points = getattr(system.resolution, key)
    more = points * 3 // 2 + 1
    advice = f"Raise {key} until they settle, or smooth any steep rate or sharp distribution."
    if more > MOST_CELLS:
        advice = "Narrow the size range, or put size on a scale where growth is more even, such as its log."
    finer = System(system.model, system.resolution.model_copy(update={key: more}), system.years, wanted=system.traits)
    return _Alternative("the mesh", f"{key} {more} in place of {points}", advice, finer)


def _of_range(comparison: "_Comparison", state: str, end: str) -> list[ResultWarning]:
    stages, refusal = _evicting_stages(comparison.resident, state, end), None
    if not stages:
        return []
    for share in WIDER:
        try:
            alternative = _wider(comparison.resident.system, state, end, share, stages[0])
            check_mesh(_shortened(alternative.system))
            return comparison.against(alternative)
        except InputError as error:
            refusal = error
    return [not_checked(f"whether the results depend on what lies beyond {state}.{end}", refusal)]


def _ranges(system: System, state: str) -> dict[str, Range]:
    return {name: getattr(stage, state) for name, stage in system.equations.stages.items() if getattr(stage, state)}


def _evicting_stages(resident: Stationary, state: str, end: str) -> list[str]:
    """The stages that lose individuals over this end of their range, and that could go further."""
    system, weights = resident.system, {}
    ranges, cells = _ranges(system, state), getattr(system.resolution, POINTS[state])
    for transition in system.equations.transitions:
        destination = getattr(transition, state)
        if destination and _room(ranges[transition.target], end, cells):
            weights[transition] = [(transition.source, transition.rate * destination.tails[ENDS.index(end)])]
    if not weights:
        return []
    sums = pooled(resident, {transition.name: weight for transition, weight in weights.items()})
    individuals = sum(population.sum() for _, population in resident.populations())
    return [transition.target for transition in weights if sums[transition.name].sum() > FEWEST_EVICTED * individuals]


def _room(extent: Range, end: str, cells: int) -> int:
    """How many cells could be added at one end. A range that starts at 0 or above is of values that are never negative,
    unless it is of their logs."""
    is_of_logs = isinstance(extent, Size) and extent.transform == "log"
    if end == "lower" and extent.lower >= 0 and not is_of_logs:
        return math.floor(extent.lower / extent.width(cells))
    return cells


def _wider(system: System, state: str, end: str, share: float, stage: str) -> _Alternative:
    """A wider range, with more cells of the same width. `stage` is the one that a warning names."""
    before, cells = _ranges(system, state), getattr(system.resolution, POINTS[state])
    growing = {name: extent for name, extent in before.items() if _room(extent, end, cells)}
    added = min(math.ceil(share * cells), *(_room(extent, end, cells) for extent in growing.values()))
    step = added if end == "upper" else -added
    after = {
        name: extent.model_copy(update={end: getattr(extent, end) + step * extent.width(cells)})
        for name, extent in growing.items()
    }
    resolution = system.resolution.model_copy(update={POINTS[state]: cells + added})
    wider = System(with_ranges(system.model, state, after), resolution, system.years, wanted=system.traits)
    key = f"stages.{stage}.{state}.{end}" if len(before) > 1 else f"{state}.{end}"
    change = f"{key} {_limit(after[stage], end)} in place of {_limit(before[stage], end)}"
    for_a_census = " (for a census, widen size_limits)" if state == "size" else ""
    advice = (
        f"{'Raise' if end == 'upper' else 'Lower'} {key}{for_a_census} until they settle, unless you know that no "
        "individual goes beyond it."
    )
    return _Alternative(f"the {state} range", change, advice, wider, spares=("sensitivity.",))


def _limit(extent: Range, end: str) -> str:
    limit = getattr(extent, end)
    if not isinstance(extent, Size) or extent.transform == "none":
        return f"{limit:.4g}"
    return f"{limit:.4g} ({roughly(extent.measured(limit), 3)} {extent.unit or 'as measured'})"


def _shortened(system: System) -> System:
    years, burn_in = system.years, min(system.years.burn_in, LONGEST_BURN_IN)
    if len(years) <= 2 * (YEARS + burn_in):
        return system
    return system.during(years.take(np.arange(YEARS + 2 * burn_in), burn_in, BATCHES))


@dataclass(frozen=True)
class _Measured:
    resident: Stationary
    headlines: Mapping[str, Headline]


class _Comparison:
    def __init__(self, resident: Stationary, measure: FindHeadlines) -> None:
        self.resident, self._measure = resident, measure
        short = _shortened(resident.system)
        self._short = self._whole if short is resident.system else self._variant(short)

    @cached_property
    def _whole(self) -> _Measured:
        """The headlines in all the years, with their errors."""
        return _Measured(self.resident, self._measure(self.resident, True))

    def _variant(self, system: System) -> _Measured:
        variant = Stationary(system, self.resident.strategy, like=self.resident)
        return _Measured(variant, self._measure(variant, False))

    def against(self, alternative: _Alternative) -> list[ResultWarning]:
        short = _shortened(alternative.system)
        if short is not alternative.system and not _moved(self._short, self._variant(short), alternative, False):
            return []
        moved = _moved(self._whole, self._variant(alternative.system), alternative, True)
        return [_warning(alternative, moved)] if moved else []


def _noise(one: Stationary, other: Stationary) -> float:
    """The relative error of a comparison. It is next to 0 unless the population is chaotic, so that any change sends it
    on another course."""
    if not one.regulated or len(one.log_size) != len(other.log_size):
        return 0.0
    edges = one.system.years.edges
    return float(standard_error((other.log_size - one.log_size)[edges[0] : edges[-1]]))


def _moved(
    own: _Measured, other: _Measured, alternative: _Alternative, beyond_errors: bool
) -> dict[str, tuple[float, float]]:
    """The quantities that differ by more than their precision, each with its two values."""
    noise, moved = _noise(own.resident, other.resident), {}
    for name, before in own.headlines.items():
        if name in other.headlines and not name.startswith(alternative.spares):
            after = other.headlines[name].value
            allowed = max(before.precision, before.mc_se if beyond_errors else 0) + 4 * noise * abs(before.value)
            if abs(after - before.value) > allowed:
                moved[name] = before.value, after
    return moved


def _warning(alternative: _Alternative, moved: Mapping[str, tuple[float, float]]) -> ResultWarning:
    shown = [
        f"{name} would be {after:.4g} and not {before:.4g}"
        for name, (before, after) in moved.items()
        if name != "lambda" or "lambda_s" not in moved
    ]
    if len(shown) > MOST_SHOWN:
        shown[MOST_SHOWN:] = [f"and {len(shown) - MOST_SHOWN} more would move"]
    cause = f"The results depend on {alternative.subject}: with {alternative.change}, {'; '.join(shown)}."
    return ResultWarning(cause, alternative.advice, tuple(moved))
