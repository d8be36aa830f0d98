"""Whether results depend on the mesh or on the size range: they are worked out again on a finer and on a wider one.

A short stretch of the resident's own years is enough for that, since both sides of each comparison share it.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.analyses.headlines import Headline, Measure
from stochipm.dynamics.composition import pooled
from stochipm.dynamics.stationary import Stationary
from stochipm.errors import InputError, ResultWarning, not_checked
from stochipm.kernels.accuracy import check_mesh
from stochipm.kernels.system import System
from stochipm.model.ranges import MOST_CELLS, Size
from stochipm.model.variants import with_size_ranges
from stochipm.montecarlo import standard_error

YEARS, LONGEST_BURN_IN, BATCHES = 100, 100, 10
WIDER = (0.25, 0.05)  # shares of the range. The second is tried if the rates are impossible so far out
FEWEST_EVICTED = 1e-6  # for each individual; with fewer, an end of the range is not in play
MOST_SHOWN = 3
ENDS = ("lower", "upper")
MESH_AND_RANGE = ("mesh", "range")


@dataclass(frozen=True)
class _Alternative:
    subject: str  # what the results may depend on
    change: str
    advice: str
    system: System
    spares: tuple[str, ...] = ()  # the beginnings of the names of quantities that are not held to it


def warnings_about_resolution(resident: Stationary, measure: Measure, checks: Collection[str]) -> list[ResultWarning]:
    """`checks` are some of MESH_AND_RANGE."""
    states = {state for stage in resident.system.equations.stages.values() for state in stage.states}
    if not checks or states <= {"age"}:
        return []
    try:
        comparison = _Comparison(resident, measure)
    except InputError as error:
        return [not_checked("whether the results depend on the mesh or the size range", error)]
    system, found = comparison.short.system, []
    for key, state in (("mesh", "size"), ("quality_nodes", "quality")):
        if "mesh" in checks and state in states:
            try:
                found += comparison.against(_finer(system, key))
            except InputError as error:
                found.append(not_checked(f"whether the results depend on '{key}'", error))
    for end in ENDS if "range" in checks else ():
        found += _of_range(comparison, end)
    return found


def _finer(system: System, key: str) -> _Alternative:
    points = getattr(system.resolution, key)
    more = points * 3 // 2 + 1
    advice = f"Raise {key} until they settle, or smooth any steep rate or sharp distribution."
    if more > MOST_CELLS:
        advice = "Narrow the size range, or put size on a scale where growth is more even, such as its log."
    finer = System(system.model, system.resolution.model_copy(update={key: more}), system.years, wanted=system.traits)
    return _Alternative("the mesh", f"{key} {more} in place of {points}", advice, finer)


def _of_range(comparison: "_Comparison", end: str) -> list[ResultWarning]:
    stages, refusal = _evicting_stages(comparison.short, end), None
    for share in WIDER if stages else ():
        try:
            alternative = _wider(comparison.short.system, end, share, stages[0])
            check_mesh(alternative.system)
            return comparison.against(alternative)
        except InputError as error:
            refusal = error
    return [not_checked(f"whether the results depend on sizes beyond size.{end}", refusal)] if refusal else []


def _evicting_stages(resident: Stationary, end: str) -> list[str]:
    """Those that lose individuals over this end of their size range, and that could go further."""
    system, weights = resident.system, {}
    for link in system.equations.links:
        size = system.equations.stages[link.target].size
        if link.size and size and _room(size, end, system.resolution.mesh):
            weights[link] = [(link.source, link.rate * link.size.tails[ENDS.index(end)])]
    sums = pooled(resident, {link.name: weight for link, weight in weights.items()}) if weights else {}
    individuals = sum(population.sum() for _, population in resident.populations())
    return [link.target for link in weights if sums[link.name].sum() > FEWEST_EVICTED * individuals]


def _room(size: Size, end: str, cells: int) -> int:
    """How many cells could be added at one end. A range that starts at 0 or above is of sizes that are never negative,
    unless it is of their logs."""
    if end == "lower" and size.lower >= 0 and size.transform != "log":
        return math.floor(size.lower / size.width(cells))
    return cells


def _wider(system: System, end: str, share: float, stage: str) -> _Alternative:
    """With more cells of the same width, so that only the range differs. `stage` is the one to name."""
    cells = system.resolution.mesh
    sizes = {name: own.size for name, own in system.equations.stages.items() if own.size}
    growing = {name: size for name, size in sizes.items() if _room(size, end, cells)}
    added = min(math.ceil(share * cells), *(_room(size, end, cells) for size in growing.values()))
    step = added if end == "upper" else -added
    ranges = {
        name: size.model_copy(update={end: getattr(size, end) + step * size.width(cells)})
        for name, size in growing.items()
    }
    resolution = system.resolution.model_copy(update={"mesh": cells + added})
    wider = System(with_size_ranges(system.model, ranges), resolution, system.years, wanted=system.traits)
    key = f"stages.{stage}.size.{end}" if len(sizes) > 1 else f"size.{end}"
    change = f"{key} {_limit(ranges[stage], end)} in place of {_limit(sizes[stage], end)}"
    advice = (
        f"{'Raise' if end == 'upper' else 'Lower'} {key} (for a census, widen size_limits) until they settle, unless "
        "you know that individuals never reach such sizes."
    )
    return _Alternative("the size range", change, advice, wider, spares=("sensitivity.",))


def _limit(size: Size, end: str) -> str:
    limit = getattr(size, end)
    as_measured = f"{size.measured(limit):.3g} {size.unit or 'as measured'}"
    return f"{limit:.4g}" if size.transform == "none" else f"{limit:.4g} ({as_measured})"


class _Comparison:
    def __init__(self, resident: Stationary, measure: Measure) -> None:
        self._resident, self._measure = resident, measure
        self.short, years = resident, resident.system.years
        if not years.constant:
            burn_in = min(years.burn_in, LONGEST_BURN_IN)
            stretch = years.take(np.arange(min(YEARS + 2 * burn_in, len(years))), burn_in, BATCHES)
            self.short = Stationary(resident.system.during(stretch), resident.strategy, resident.fate)
        self._own = measure(self.short, False)

    @cached_property
    def _reported(self) -> Mapping[str, Headline]:
        """From all the years, with errors. It is needed only if something moves by more than its precision."""
        return self._own if self.short is self._resident else self._measure(self._resident, True)

    def _noise(self, other: Stationary) -> float:
        """The relative error of a comparison. It is next to 0 unless the population is chaotic, so that any change
        sends it on another course."""
        if not other.regulated or len(other.log_size) != len(self.short.log_size):
            return 0.0
        edges = other.system.years.edges
        differences = (other.log_size - self.short.log_size)[edges[0] : edges[-1]]
        return float(standard_error(differences))

    def against(self, alternative: _Alternative) -> list[ResultWarning]:
        other = Stationary(alternative.system, self._resident.strategy, self._resident.fate)
        noise, moved = self._noise(other), {}
        for name, found in self._measure(other, False).items():
            own = self._own.get(name)
            if own is None or name.startswith(alternative.spares):
                continue
            if not abs(found.value - own.value) > own.precision + 4 * noise * abs(own.value):
                continue
            reported = self._reported.get(name, own)
            shift = found.value - own.value
            if own.value * found.value > 0 and not name.startswith(("ess_", "sensitivity.")):
                shift *= reported.value / own.value  # the short run may differ in scale
            if abs(shift) > max(reported.precision, reported.mc_se):
                moved[name] = reported.value, reported.value + shift
        return [_warning(alternative, moved)] if moved else []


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
