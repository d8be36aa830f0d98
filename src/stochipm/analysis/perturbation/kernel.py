"""Perturbations of kernel values: arrays [age, quality, size, next size] by cell, over the source's states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from stochipm.analysis.perturbation.averages import Averages
from stochipm.analysis.perturbation.mean_kernel import mean_kernel
from stochipm.analysis.perturbation.measures import Measure, Measures, Table3, logged_flows, summed_pairs
from stochipm.engine.constant import Constant
from stochipm.engine.kernel import Kernel, Move, weighted
from stochipm.engine.mesh import Block
from stochipm.engine.routes import Route
from stochipm.engine.stationary import Stationary
from stochipm.engine.stepping import Flow
from stochipm.engine.system import System
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array, jackknife_error, ratio_batches, standard_error

KERNEL = "kernel"


@dataclass(frozen=True)
class Part:
    """Cells that can be perturbed one by one: a transition's, summed over next quality; or only its distribution
    of size; or, where size is the only state, those of all transitions together."""

    routes: Sequence[Route]
    destination_only: bool = False

    def moves(self, kernel: Kernel) -> list[Move]:
        return [move for move in kernel.moves if move.route in self.routes]

    def entries(self, kernel: Kernel) -> Array:
        moves = self.moves(kernel)
        if self.destination_only:
            assert moves[0].size is not None
            return moves[0].size
        if len(moves) == 1:
            return _entries(moves[0])
        return _summed([_entries(move, square=True) for move in moves])

    def arrival_value(self, kernel: Kernel, value: Array) -> Array:
        move = self.moves(kernel)[0]
        value = move.route.target.of(value)
        return value[:, :, :, None] if len(self.routes) > 1 else move.arrival_value(value)


def _entries(move: Move, square: bool = False) -> Array:
    rate = move.rate[..., None]
    if move.route.ageing is not None:  # none leave an age that dies
        rate = rate * move.route.ageing.sum(axis=1).reshape(1, -1, 1, 1, 1)
    if move.size is not None:
        return weighted(rate[..., 0], move.size)
    return rate * np.eye(len(move.route.source.size)) if square else rate


def _summed(arrays: list[Array]) -> Array:
    """In the memory of the largest, if that is large enough."""
    total, *others = sorted(arrays, key=np.size, reverse=True)
    for other in others:
        total = np.add(total, other, out=total if np.broadcast(total, other).shape == total.shape else None)
    return total


def usual_parts(system: System) -> dict[str, Part]:
    parts = {f"transition.{route.name}": Part([route]) for route in system.routes}
    return {KERNEL: Part(system.routes)} | parts if system.mesh.size_only else parts


@dataclass(frozen=True)
class Elasticities:
    parts: dict[str, Table3]
    mean_kernel: dict[str, Array]  # by part: the elasticities of λ1
    totals: dict[str, Measure]  # `survival`, `fecundity`, each of those `_by_age`, and `transition.<name>`
    correlation: Measure | None = None  # Rees & Ellner (2009), Table 4

    def by_transition(self) -> dict[str, float]:
        prefix = "transition."
        named = {key.removeprefix(prefix): total for key, total in self.totals.items() if key.startswith(prefix)}
        # A stored file of format 1 may have only the sums, which are of its two transitions.
        named = named or {"growth": self.totals["survival"], "recruitment": self.totals["fecundity"]}
        return {name: total.value.item() for name, total in named.items()}

    def by_size(self, system: System) -> dict[Block, Array]:
        """For each stage that has a size, the elasticity to all that its individuals of each size do."""
        if KERNEL in self.parts or "survival" in self.parts:
            whole = [self.parts[name] for name in (KERNEL, "survival", "fecundity") if name in self.parts]
            leaving = [(system.mesh.only, table) for table in whole]
        else:
            leaving = [(route.source, self.parts[f"transition.{route.name}"]) for route in system.routes]
        sums: dict[Block, Array] = {}
        for block, table in leaving:
            if block.stage.size:
                sums[block] = sums.get(block, np.zeros(len(block.size))) + table.elasticity.value.sum(axis=(0, 1, 3))
        return sums

    def to_dict(self) -> dict[str, Array]:
        content: dict[str, Array] = {}
        for name, table in self.parts.items():
            content |= table.arrays(name)
        content |= {f"{name}.mean_kernel_elasticity": cells for name, cells in self.mean_kernel.items()}
        for name, total in self.totals.items():
            content |= total.arrays(f"total.{name}")
        if self.correlation:
            content |= {"correlation.value": self.correlation.value, "correlation.mc_se": self.correlation.mc_se}
        return content

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        parts = Table3.all_stored(content)
        of_mean = {name: content[key] for name in parts if (key := f"{name}.mean_kernel_elasticity") in content}
        totals = [key for key in content if key.startswith("total.") and f"{key}_mc_se" in content]
        correlation = None
        if "correlation.value" in content:
            correlation = Measure(content["correlation.value"], content["correlation.mc_se"])
        return cls(parts, of_mean, {key.partition(".")[2]: Measure.stored(content, key) for key in totals}, correlation)


def _add(measures: Measures, part: Part, flow: Flow, whole: Kernel) -> None:
    """`whole` has a row for each year. Where the entries recur, years of a kind are summed first."""
    source, value = part.routes[0].source.of(flow.structure), part.arrival_value(whole, flow.value)
    if part.destination_only:
        source = source * part.moves(whole)[0].rate
    if flow.kernels.system.kinds and (part.destination_only or all(route.scale is ONE for route in part.routes)):
        kernel, rows = flow.unscaled
        present = np.unique(rows)
        kinds = present[:, None] == rows
        scores = np.array([summed_pairs(source[kind], value[kind]) for kind in kinds])
        entries, years = part.entries(kernel.take(present)), kinds.sum(axis=1).astype(float)
        measures.add(flow.span.batch, entries, scores, -summed_pairs(source**2, value**2), years)
    else:
        measures.add_cells(flow.span.batch, part.entries(whole), source, value)


def elasticities(resident: Stationary, parts: Mapping[str, Part] | None = None) -> Elasticities:
    """All of Table 3 for each part's cells. Without `parts`, only the totals."""
    system, parts = resident.system, parts or {}
    measures = {name: Measures(resident, keep_batches=name == KERNEL) for name in parts}
    by_age = [np.zeros((len(resident.batch_years), route.source.stage.ages)) for route in system.routes]
    averages = Averages(resident.kernels)
    for flow in logged_flows(resident):
        if parts:
            averages.add(flow.span, *flow.unscaled)
        whole = flow.kernels.scaled(flow.span, *flow.unscaled)
        for sums, move, worth in zip(by_age, whole.moves, flow.worths, strict=True):
            sums[flow.span.batch] += (move.route.source.of(flow.structure) * move.rate * worth).sum(axis=(0, 2, 3))
        for name, part in parts.items():
            _add(measures[name], part, flow, whole)
    tables, totals = {name: sums.result() for name, sums in measures.items()}, _totals(resident, by_age)
    if not parts:
        return Elasticities({}, {}, totals)
    mean = mean_kernel(resident, averages)
    of_mean = {name: _of_mean_kernel(mean, part) for name, part in parts.items() if not part.destination_only}
    return Elasticities(
        tables, of_mean, totals, _correlations(measures[KERNEL], of_mean[KERNEL]) if KERNEL in parts else None
    )


def _totals(resident: Stationary, by_age: Sequence[Array]) -> dict[str, Measure]:
    system, sums = resident.system, dict[str, Array]()
    for kind, births in (("survival", False), ("fecundity", True)):
        sums[kind] = np.zeros(len(resident.batch_years))
        for block in system.mesh.blocks.values():
            own = np.zeros((len(resident.batch_years), block.stage.ages))
            for route, values in zip(system.routes, by_age, strict=True):
                if route.source is block and route.births == births:
                    own += values
            sums[system.mesh.named(f"{kind}_by_age", block.name)] = own
            sums[kind] += own.sum(axis=1)
    sums |= {
        f"transition.{route.name}": values.sum(axis=1) for route, values in zip(system.routes, by_age, strict=True)
    }
    totals = {}
    for name, values in sums.items():
        batches = ratio_batches(values, resident.batch_years if values.ndim == 1 else resident.batch_years[:, None])
        totals[name] = Measure(batches.mean(axis=0), standard_error(batches))
    return totals


def _of_mean_kernel(mean: Constant, part: Part) -> Array:
    source, cells = part.routes[0].source.of(mean.structure)[..., None] / mean.growth_rate, []
    for move in part.moves(mean.kernel):
        alone = Kernel(mean.kernel.mesh, [move])
        cells.append(source * part.entries(alone)[0] * part.arrival_value(alone, mean.value[None])[0])
    return reduce(np.add, cells)


def _correlations(measures: Measures, of_mean_kernel: Array) -> Measure:
    """Among the cells: the mean kernel's elasticity, the stochastic one, and its parts due to the mean and the sd."""
    samples = np.array(measures.elasticities_without_each_batch())

    def correlate(surfaces: Array) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):  # a constant kernel has no elasticity to its sd
            return np.corrcoef(of_mean_kernel.ravel(), surfaces.reshape(3, -1))

    return Measure(correlate(samples.mean(axis=0)), jackknife_error(np.array(list(map(correlate, samples)))))
