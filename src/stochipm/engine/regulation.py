"""Whether density dependence regulates a population: it must grow when rare and shrink when crowded.

Both are measured in the model's own years, by holding the population at a number and recording how it would grow.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

import numpy as np

from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.system import System
from stochipm.errors import ResultWarning
from stochipm.montecarlo import Array, Estimate, roughly, standard_error

RARE, CROWDED = 1e-12, 1e18  # individuals
NEUTRAL = 1e-9  # a log λs that rounding could give
NO_SURVIVORS = -500.0  # stands for the log λs of a population that dies out at once
ESCAPE = 100.0  # a population that is this many times beyond an unstable level has left for good


class Fate(Enum):
    """Each value completes the sentence 'The population …'."""

    REGULATED = "is regulated"
    CANNOT_PERSIST = "cannot persist"
    UNBOUNDED = "grows without bound"

    @property
    def held_at(self) -> float:
        """The number that sets the totals in the long run. It is NaN if the population sets them itself."""
        return {Fate.CANNOT_PERSIST: RARE, Fate.UNBOUNDED: CROWDED}.get(self, np.nan)


@dataclass(frozen=True)
class Regulation:
    """The verdict of the test. Its growth rates are log λs, and are None if it needed none."""

    fate: Fate = Fate.REGULATED
    when_rare: Estimate | None = None
    when_crowded: Estimate | None = None
    allee_threshold: float | None = None  # the number below which it declines, if it grows above that

    def warnings(self) -> list[ResultWarning]:
        found = []
        if self.when_rare and self.when_crowded:
            found = self._of_growth_rates(self.when_rare, self.when_crowded)
        return found if self.allee_threshold is None else [*found, allee_warning(self.allee_threshold)]

    def _of_growth_rates(self, rare: Estimate, crowded: Estimate) -> list[ResultWarning]:
        if self.fate is Fate.CANNOT_PERSIST:
            cause = (
                f"The population cannot persist: it declines when it is rare, with λs = {np.exp(rare.value):.4g}. "
                "The results are for a rare population, and an invader meets an empty habitat."
            )
            if self.allee_threshold is not None and crowded.value > NEUTRAL:
                cause += f" A large one would grow without bound, with λs = {np.exp(crowded.value):.4g}."
            return [_unless_by_chance(cause, rare, "Check its rates at low density.")]
        if self.fate is Fate.UNBOUNDED:
            cause = (
                f"The population grows without bound: it keeps growing however crowded it is, with λs = "
                f"{np.exp(crowded.value):.4g}. The results are for a crowded population, which an invader meets too."
            )
            return [_unless_by_chance(cause, crowded, "Check that crowding lowers its rates enough.")]
        if _is_neutral(rare, crowded):
            cause = "The population keeps whatever number it starts with, so its density dependence sets no level."
            return [ResultWarning(cause, "Do not quote its numbers.", ("mean_plants",))]
        for state, growth in (("rare", rare), ("crowded", crowded)):
            if _is_within_error(growth):
                cause = f"The population is barely regulated: when it is {state}, λs = {np.exp(growth.value):.4g}."
                return [_unless_by_chance(cause, growth, "")]
        return []


def _is_within_error(growth: Estimate) -> bool:
    return NEUTRAL < abs(growth.value) < 2 * growth.mc_se


def _is_neutral(rare: Estimate, crowded: Estimate) -> bool:
    return abs(rare.value) <= NEUTRAL and abs(crowded.value) <= NEUTRAL


def _unless_by_chance(cause: str, growth: Estimate, advice: str) -> ResultWarning:
    if not _is_within_error(growth):
        return ResultWarning(cause, advice)
    doubt = f"That λs is within two Monte Carlo errors ({growth.mc_se:.2g}) of 1, so other years might reverse this."
    return ResultWarning(f"{cause} {doubt}", "Raise 'years' to settle it.")


def allee_warning(threshold: float) -> ResultWarning:
    return ResultWarning(
        f"Below about {roughly(threshold)} individuals the population would decline: an Allee effect.",
        "Forecast from its real numbers, with 'start', to see whether it stays above that.",
    )


def turning_points(
    numbers: Sequence[float] | Array, growth: Sequence[float] | Array
) -> tuple[list[float], list[float]]:
    """Return the stable and the unstable numbers of a population, given its log λs at rising numbers."""
    stable, unstable = list[float](), list[float]()
    signed = [(number, rate) for number, rate in zip(numbers, growth, strict=True) if abs(rate) > NEUTRAL]
    for (fewer, before), (more, after) in pairwise(signed):
        if before * after < 0:
            level = fewer * (more / fewer) ** (before / (before - after))
            (stable if before > 0 else unstable).append(float(level))
    return stable, unstable


def growth_of(system: System, log_size: Array) -> Estimate:
    """Return log λs from log N at the edges of the batches. Rates that a crowd makes impossible leave no survivors."""
    if not np.isfinite(log_size).all():
        return Estimate(NO_SURVIVORS)
    years = np.diff(system.years.edges)
    by_batch = np.diff(log_size) / years
    return Estimate(float(np.average(by_batch, weights=years)), float(standard_error(by_batch)))


def is_steady(system: System, log_size: Array) -> bool:
    """Whether log N at the edges of the batches has no trend. In a steady population the batches' growth rates
    cancel, so that their mean is only about a fifth of its nominal standard error."""
    growth = growth_of(system, log_size)
    return abs(growth.value) <= 2.5 * growth.mc_se + NEUTRAL


@dataclass(frozen=True)
class ResidentCourse:
    """The totals and numbers of one population that was stepped through the years."""

    start: Array  # [state]
    totals: dict[str, Array]  # each [year]
    log_size: Array  # [edge]


def courses(system: System, strategies: Array, start: Array, stop: int, held_at: Array) -> list[ResidentCourse]:
    totals, log_sizes = choose_projector(system, sets_totals=True).residents(strategies, start, stop, held_at)
    return [
        ResidentCourse(start, {name: values[:, column] for name, values in totals.items()}, log_size)
        for column, log_size in enumerate(log_sizes.T)
    ]


def regulation_of(
    system: System, strategy: Array, tried: Mapping[Fate, ResidentCourse]
) -> tuple[Regulation, ResidentCourse]:
    """Return the verdict, and the course that goes with it. Those `tried` are held at the number of each fate."""
    rare, crowded = (growth_of(system, tried[fate].log_size) for fate in (Fate.CANNOT_PERSIST, Fate.UNBOUNDED))
    free = tried[Fate.REGULATED]
    if (rare.value > NEUTRAL and crowded.value < -NEUTRAL) or _is_neutral(rare, crowded):
        return Regulation(Fate.REGULATED, rare, crowded), free

    # It may still be held between the two extremes, as above an Allee threshold.
    stable, unstable = _levels(system, strategy, free.start)
    threshold = unstable[0] if unstable and rare.value < 0 else None
    for level in stable:
        below = max((number for number in unstable if number < level), default=0.0)
        above = min((number for number in unstable if number > level), default=np.inf)
        course = free
        if not below < free.start.sum() < above:
            start, stop = free.start * level / free.start.sum(), len(next(iter(free.totals.values())))
            (course,) = courses(system, strategy[None], start, stop, np.array([np.nan]))
        numbers = np.exp(np.minimum(course.log_size, np.log(CROWDED)))
        if ((below / ESCAPE < numbers) & (numbers < min(above * ESCAPE, CROWDED / 2))).all():
            return Regulation(Fate.REGULATED, rare, crowded, threshold), course
    is_above_threshold = threshold is not None and free.log_size[-1] > np.log(threshold)
    rises = crowded.value >= -NEUTRAL and (rare.value > NEUTRAL or is_above_threshold)
    fate = Fate.UNBOUNDED if rises else Fate.CANNOT_PERSIST
    return Regulation(fate, rare, crowded, threshold), tried[fate]


def _levels(system: System, strategy: Array, start: Array) -> tuple[list[float], list[float]]:
    """Return the stable and the unstable numbers. They are sought most closely about the starting number."""
    usual, near = np.geomspace(1e-2, 1e10, 37), start.sum() * np.geomspace(0.1, 10, 17)
    numbers = np.unique([RARE, 1e-8, 1e-5, *usual, *near, 1e13, CROWDED])
    held = courses(system, np.tile(strategy, (len(numbers), 1)), start, int(system.years.edges[-1]), numbers)
    return turning_points(numbers, [growth_of(system, course.log_size).value for course in held])
