"""Many strategies at once. Growth does not depend on flowering, so they share one matrix product a year."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochipm.dynamics.stepping import no_seed
from stochipm.kernels.rates import Rates, fate_weights
from stochipm.kernels.system import System
from stochipm.model.terms import odds
from stochipm.montecarlo import Array

BATCH_STATES = 2**14  # of all the columns of a batch together: what stays in the processor's cache


class Step(NamedTuple):
    """One year, ready for any batch."""

    matrix: Array  # [age, quality, next size + total, size + births]: survival, growth and recruitment
    output: Array  # [state]: seeds of a plant that flowers
    recruit: Array  # [quality, size]
    effect: Array | None  # on the logit of flowering, unless `offset` holds it
    offset: float  # 1 / D, where D multiplies every plant's odds of flowering this year


def _steps(system: System, rates: Rates, scaled: bool) -> list[Step]:
    stay, _, output = fate_weights(system.model, rates.survival, rates.seeds)
    effect, recruits = rates.flowering_effect, system.recruits(rates)
    uniform = not scaled and effect[0].size == 1
    offset = np.exp(-effect) if uniform else np.ones((len(effect), 1, 1, 1))
    if system.model.life_cycle == "monocarpic":
        stay = stay * offset
    shape = np.broadcast_shapes((*stay.shape, 1), rates.growth.shape, recruits[:, None, :, None].shape)
    matrix = np.empty((*shape[:3], shape[3] + 1, shape[4] + 1))
    np.multiply(stay[..., None], rates.growth, out=matrix[..., :-1, :-1])
    matrix[..., -1, :-1] = recruits[:, None]
    matrix[..., -1] = matrix[..., :-1] @ np.ones(shape[4])
    output = system.full(output).reshape(len(output), -1)
    effects = [None] * len(effect) if uniform else effect
    return list(map(Step, matrix.swapaxes(-1, -2), output, recruits, effects, offset.ravel().tolist()))


def stretches(system: System, strategies: Array) -> Iterator[list[tuple[int, Step]]]:
    """The years up to the last edge with their steps, a span at a time."""
    scaled, prepared = bool((system.effect_scale(strategies) != 1).any()), None
    for span in system.spans(int(system.years.edges[-1])):
        if span.rates is not prepared:
            prepared, steps = span.rates, _steps(system, span.rates, scaled)
        yield [(year, steps[row]) for year, row in enumerate(span.index.tolist(), span.start)]


def _aligned(*shape: int) -> Array:
    """Zeros that start on a cache line, which the vector units read a tenth faster."""
    spare = np.zeros(math.prod(shape) + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)


class Batch:
    """Populations as columns: `plants` is [age, quality, size, column]. A year is `sow`, then `advance`."""

    def __init__(self, system: System, strategies: Array) -> None:
        ages, nodes, points = system.mesh.shape
        self._aged, self._fatal = system.aged, system.model.life_cycle == "monocarpic"
        self.erratic = system.aged
        logit = np.broadcast_to(system.mean_logit(strategies), (len(strategies), *system.mesh.shape))
        self._logit = np.ascontiguousarray(np.moveaxis(logit, 0, -1))
        self._odds, self._scale = odds(self._logit), system.effect_scale(strategies)
        # A spare size row in and out lets the same product add the recruits and count the plants.
        self._source, self._target = (_aligned(ages, nodes, points + 1, len(strategies)) for _ in range(2))
        self.plants, self._staying = self._target[:, :, :-1], self._source[:, :, :-1]
        self._totals = self._target[:, :, -1].reshape(ages * nodes, -1)
        self._flowering = _aligned(*self._odds.shape)
        self._flat = self._flowering.reshape(-1, len(strategies))
        self.plants[...] = system.founder()[..., None]

    def sow(self, step: Step) -> Array:
        """Split the plants into those that flower and those that stay; return each column's seeds."""
        flowering, staying = self._flowering, self._staying
        ratio = self._odds if step.effect is None else odds(self._logit + step.effect[..., None] * self._scale)
        # With odds O D, the plants that wait are n / (O + 1 / D), times the 1 / D that the matrix holds.
        np.add(ratio, step.offset, flowering)
        np.divide(self.plants, flowering, staying)
        np.multiply(staying, ratio, flowering)
        if not self._fatal:
            staying[...] = self.plants
        return step.output.dot(self._flat)

    def advance(self, step: Step, births: Array | float) -> Array:
        """Grow and age the survivors and add `births` recruits; return each column's total."""
        source, target, matrix = self._source, self._target, step.matrix
        if self._aged:
            np.matmul(matrix[: max(len(matrix) - 1, 1)], source[:-1], out=target[1:])
            np.multiply(matrix[0, ..., -1:], births, out=target[0])
        else:
            source[0, :, -1] = births
            np.matmul(matrix, source, out=target)
        return self._totals[0] if len(self._totals) == 1 else self._totals.sum(axis=0)


def _batches(system: System, strategies: Array) -> list[tuple[slice, Batch]]:
    widest = max(64, BATCH_STATES // int(np.prod(system.mesh.shape)))
    width = 16 * math.ceil(len(strategies) / math.ceil(len(strategies) / widest) / 16)
    columns = [slice(start, start + width) for start in range(0, len(strategies), width)]
    return [(part, Batch(system, strategies[part])) for part in columns]


def batch_residents(system: System, strategies: Array) -> tuple[Array, Array]:
    """Each microsite-limited resident's p_e [year, resident] and log N [edge, resident]."""
    edges, recruits, batches = system.years.edges, system.years.recruits, _batches(system, strategies)
    edge = {year: index for index, year in enumerate(edges.tolist())}
    seeds = np.empty((edges[-1], len(strategies)))
    sizes = np.full((len(edges), len(strategies)), recruits.mean() * system.founder().sum())
    for _, batch in batches:
        batch.plants *= recruits.mean()
    for stretch in stretches(system, strategies):
        for part, batch in batches:
            for year, step in stretch:
                seeds[year, part] = batch.sow(step)
                total = batch.advance(step, recruits[year])
                if year + 1 in edge:
                    sizes[edge[year + 1], part] = total
    if not seeds.min() > 1e-280:
        raise no_seed(system, strategies[seeds.min(axis=0).argmin()])
    return np.divide(recruits[: edges[-1], None], seeds, out=seeds), np.log(sizes)


def batch_log_sizes(system: System, strategies: Array, establishment: Array, resident: Array) -> Array:
    """log N [edge, invader], where invader i meets the column `resident[i]` of `establishment`."""
    edge = {year: index for index, year in enumerate(system.years.edges.tolist())}
    sizes = np.full((len(edge), len(strategies)), np.log(system.founder().sum()))
    log_scale, batches = np.zeros(len(strategies)), _batches(system, strategies)
    with np.errstate(divide="ignore"):
        for stretch in stretches(system, strategies):
            for part, batch in batches:
                columns = resident[part] if establishment.shape[1] > 1 else 0
                for year, step in stretch:
                    total = batch.advance(step, batch.sow(step) * establishment[year, columns])
                    if year + 1 in edge:
                        sizes[edge[year + 1], part] = log_scale[part] + np.log(total)
                    # Without ages numbers change steadily, so after a calm start a check every few years will do.
                    if (year % 8 == 0 or batch.erratic or year < 8) and (total.min() < 1e-30 or total.max() > 1e30):
                        batch.erratic |= bool(year < 8 or total.min() < 1e-60 or total.max() > 1e60)
                        divisor = np.where(total > 0, total, 1)
                        batch.plants /= divisor
                        log_scale[part] += np.log(divisor)
    return sizes
