"""What a stationary population is made of, with individuals pooled over years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stochipm.engine.checks import evicted
from stochipm.engine.mesh import StageMesh
from stochipm.engine.stationary import Stationary
from stochipm.engine.transitions import scale_and_profile
from stochipm.expressions.formula import ONE, Formula
from stochipm.montecarlo import Array, Estimate, estimate, ratio_batches

Weights = Sequence[tuple[str, Formula]]  # each with the stage that it applies to


def _pooled_by_year(resident: Stationary, terms: Sequence[tuple[str, Formula]]) -> list[Array]:
    blocks = resident.system.mesh.blocks
    sums = [np.zeros((len(resident.batch_years), *blocks[stage].shape)) for stage, _ in terms]
    for span, population in resident.populations():
        values = resident.kernels.values(span)
        for total, (stage, weight) in zip(sums, terms, strict=True):
            total[span.batch] += np.einsum("raqx,raqx->aqx", blocks[stage].of(population), values.rate(weight))
    return sums


def _pooled_by_kind(resident: Stationary, terms: Sequence[tuple[str, Formula]]) -> list[Array] | None:
    """Sum the years of each kind first; or return None if a weight is more than a scale times a profile by kind."""
    system, kernels = resident.system, resident.kernels
    outside = [*kernels.totals, *system.years.covariates]
    splits = [scale_and_profile(weight, outside, system.equations.states_of(stage)) for stage, weight in terms]
    if not system.has_few_kinds or any(profile.depends_on(outside) for _, profile in splits):
        return None
    assert system.kinds
    scales = {scale: kernels.series(scale) for scale, _ in splits}
    shape = len(resident.batch_years), len(system.kinds[0]), system.mesh.states
    numbers = {scale: np.zeros(shape) for scale in scales}
    for span, population in resident.populations():
        for scale, series in scales.items():
            numbers[scale][span.batch] += kernels.by_kind(span, population, series)
    sums = []
    for (stage, _), (scale, profile) in zip(terms, splits, strict=True):
        own = system.mesh.blocks[stage].of(numbers[scale])
        sums.append(np.einsum("bkaqx,kaqx->baqx", own, kernels.values_of_kinds.rate(profile)))
    return sums


def pooled(resident: Stationary, weights: Mapping[str, Weights]) -> dict[str, Array]:
    """Return the numbers times each weight, summed over the years of each batch: [batch, state]."""
    mesh, terms = resident.system.mesh, [term for by_stage in weights.values() for term in by_stage]
    found = iter(_pooled_by_kind(resident, terms) or _pooled_by_year(resident, terms))
    sums = {name: np.zeros((len(resident.batch_years), mesh.states)) for name in weights}
    for name, by_stage in weights.items():
        for stage, _ in by_stage:
            mesh.blocks[stage].of(sums[name])[...] += next(found)
    return sums


@dataclass(frozen=True)
class Composition:
    population: Array  # [state]: in an average year
    batches: dict[str, Array]  # each summary in each batch of years
    weighted: dict[str, Array]  # [batch, state]: the sums that were asked for, and `all`

    def summary(self) -> dict[str, Estimate]:
        return {name: estimate(values) for name, values in self.batches.items()}


def reproductive_value(resident: Stationary) -> Array:
    """Return the mean over years of v_t [state], each scaled so that the year's average individual is worth 1."""
    total, growth = np.zeros(resident.system.mesh.states), np.exp(np.diff(resident.log_size))
    for vectors in resident.structures_and_values():
        total += growth[vectors.span.years] @ vectors.value
    return total / resident.batch_years.sum()


def share(part: Array, whole: Array) -> Array:
    """Return a ratio in each batch, from two sums [batch, ...]. It is undefined where the whole is 0."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return ratio_batches(*(sums.reshape(len(sums), -1).sum(axis=1) for sums in (part, whole)))


def mean_states(block: StageMesh, numbers: Array) -> dict[str, Array]:
    """Return a stage's mean size, as measured, and its mean age and quality, in each batch."""
    own = block.of(numbers)
    states = {"size": block.measured(), "age": block.age[:, None, None], "quality": block.quality[:, None]}
    return {name: share(own * states[name], own) for name in block.stage.states}


def composition(resident: Stationary, also: Mapping[str, Weights] | None = None) -> Composition:
    system, years = resident.system, resident.batch_years
    weights: dict[str, Weights] = {"all": [(stage, ONE) for stage in system.mesh.blocks]}
    for kind, births in (("survivors", False), ("recruits", True)):
        transitions = [one for one in system.equations.transitions if one.births == births and one.destinations]
        if transitions:
            weights[kind] = [(transition.source, transition.rate) for transition in transitions]
            weights[f"{kind}_evicted"] = [(one.source, one.rate * evicted(one)) for one in transitions]
    sums = pooled(resident, weights | dict(also or {}))
    numbers, batches = sums["all"], {"log_lambda_s": resident.log_lambda_batches}
    if resident.regulated:
        batches["plants"] = share(numbers, years)
    for stage, block in system.mesh.blocks.items():
        if len(system.mesh.blocks) > 1:
            batches[f"share.{stage}"] = share(block.of(numbers), numbers)
            if resident.regulated:
                batches[f"plants.{stage}"] = share(block.of(numbers), years)
        batches |= {system.mesh.named(name, stage): means for name, means in mean_states(block, numbers).items()}
    for name, total in resident.kernels.totals.items() if resident.regulated else ():
        by_batch = np.add.reduceat(total[: system.years.edges[-1]], system.years.edges[:-1])
        batches[f"total.{name}"] = share(by_batch, years)
    for kind in ("survivors", "recruits"):
        if kind in sums:
            batches[f"{kind}_evicted"] = share(sums[f"{kind}_evicted"], sums[kind])
    return Composition(numbers.sum(axis=0) / years.sum(), batches, sums)
