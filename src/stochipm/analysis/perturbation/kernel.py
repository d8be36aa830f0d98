"""Perturbations of kernel values: arrays [age, quality, size, next size] by cell, over the source's states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from stochipm.analysis.perturbation.averages import Averages
from stochipm.analysis.perturbation.mean_kernel import mean_kernel
from stochipm.analysis.perturbation.measures import Measure, RunningSums, Table3, logged_vectors, summed_pairs
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.gradients import StructureAndValue
from stochipm.engine.kernel import Kernel, TransitionKernel
from stochipm.engine.mesh import StageMesh
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.engine.transitions import MeshTransition
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array, jackknife_error, ratio_batches, standard_error

KERNEL = "kernel"


@dataclass(frozen=True)
class KernelPart:
    """Cells of the kernel that can be perturbed one by one.

    They are one transition's, summed over next quality; or only its distribution of next size; or, where size is the
    only state, those of all the transitions together.
    """

    transitions: Sequence[MeshTransition]
    destination_only: bool = False

    def within(self, kernel: Kernel) -> list[TransitionKernel]:
        return [transition for transition in kernel.transitions if transition.on_mesh in self.transitions]

    def entries(self, kernel: Kernel) -> Array:
        transitions = self.within(kernel)
        if self.destination_only:
            assert transitions[0].size is not None
            return transitions[0].size
        if len(transitions) == 1:
            return _entries(transitions[0])
        total, *others = (_entries(transition, square=True) for transition in transitions)
        for other in others:  # in place if it fits, since these arrays are large
            total = np.add(total, other, out=total if np.broadcast(total, other).shape == total.shape else None)
        return total

    def arrival_value(self, kernel: Kernel, value: Array) -> Array:
        transition = self.within(kernel)[0]
        value = transition.target.of(value)
        return value[:, :, :, None] if len(self.transitions) > 1 else transition.arrival_value(value)


def _entries(transition: TransitionKernel, square: bool = False) -> Array:
    rate = transition.rate[..., None]
    if transition.on_mesh.ageing is not None:  # none leave an age that dies
        rate = rate * transition.on_mesh.ageing.sum(axis=1).reshape(1, -1, 1, 1, 1)
    if transition.size is not None:
        return np.einsum("...x,...xy->...xy", rate[..., 0], transition.size)  # quicker than broadcasting
    return rate * np.eye(len(transition.source.size)) if square else rate


def usual_parts(system: System) -> dict[str, KernelPart]:
    parts = {f"transition.{transition.name}": KernelPart([transition]) for transition in system.transitions}
    return {KERNEL: KernelPart(system.transitions)} | parts if system.mesh.size_only else parts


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

    def cells_by_transition(self) -> dict[str, Array]:
        """Return each transition's elasticities [age, quality, size, next size]."""
        cells = {name: table.elasticity.value for name, table in self.parts.items()}
        named = {key.partition(".")[2]: own for key, own in cells.items() if key.startswith("transition.")}
        if named:
            return named
        # A file of format 1 has its two transitions as `survival` and `fecundity`, or else only growth and their sum.
        if KERNEL in cells:
            return {"growth": cells["growth"], "recruitment": cells[KERNEL] - cells["growth"]}
        return {"growth": cells["survival"], "recruitment": cells["fecundity"]}

    def by_size(self, system: System) -> dict[StageMesh, Array]:
        """Return, for each stage that has a size, the elasticity to all that its individuals of each size do."""
        cells, sums = self.cells_by_transition(), dict[StageMesh, Array]()
        for transition in system.transitions:
            if transition.source.stage.size:
                by_size = cells[transition.name].sum(axis=(0, 1, 3))
                sums[transition.source] = sums.get(transition.source, 0) + by_size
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


def _add(measures: RunningSums, part: KernelPart, vectors: StructureAndValue, whole: Kernel) -> None:
    """Add a span, whose kernel is `whole`, to the sums. Where the entries recur, years of a kind are summed first."""
    source, value = part.transitions[0].source.of(vectors.structure), part.arrival_value(whole, vectors.value)
    if part.destination_only:
        source = source * part.within(whole)[0].rate
    is_unscaled = part.destination_only or all(transition.scale is ONE for transition in part.transitions)
    if vectors.kernels.system.kinds and is_unscaled:
        kernel, rows = vectors.unscaled
        present = np.unique(rows)
        kinds = present[:, None] == rows
        scores = np.array([summed_pairs(source[kind], value[kind]) for kind in kinds])
        entries, years = part.entries(kernel.take(present)), kinds.sum(axis=1).astype(float)
        measures.add(vectors.span.batch, entries, scores, -summed_pairs(source**2, value**2), years)
    else:
        measures.add_cells(vectors.span.batch, part.entries(whole), source, value)


def elasticities(resident: Stationary, parts: Mapping[str, KernelPart] | None = None) -> Elasticities:
    """Return all of Table 3 for each part's cells; or, without `parts`, only the totals."""
    system, parts = resident.system, parts or {}
    measures = {name: RunningSums(resident, keep_batches=name == KERNEL) for name in parts}
    by_age = [np.zeros((len(resident.batch_years), transition.source.stage.ages)) for transition in system.transitions]
    averages = Averages(resident.kernels)
    for vectors in logged_vectors(resident):
        if parts:
            averages.add(vectors.span, *vectors.unscaled)
        whole = vectors.kernels.whole(vectors.span, vectors.values)
        for sums, transition, expected_value in zip(by_age, whole.transitions, vectors.expected_values, strict=True):
            leaving = transition.source.of(vectors.structure) * transition.rate
            sums[vectors.span.batch] += (leaving * expected_value).sum(axis=(0, 2, 3))
        for name, part in parts.items():
            _add(measures[name], part, vectors, whole)
    tables, totals = {name: sums.result() for name, sums in measures.items()}, _totals(resident, by_age)
    if not parts:
        return Elasticities({}, {}, totals)
    mean = mean_kernel(resident, averages)
    of_mean = {name: _of_mean_kernel(mean, part) for name, part in parts.items() if not part.destination_only}
    correlations = _correlations(measures[KERNEL], of_mean[KERNEL]) if KERNEL in parts else None
    return Elasticities(tables, of_mean, totals, correlations)


def _totals(resident: Stationary, by_age: Sequence[Array]) -> dict[str, Measure]:
    system, sums = resident.system, dict[str, Array]()
    for kind, births in (("survival", False), ("fecundity", True)):
        sums[kind] = np.zeros(len(resident.batch_years))
        for block in system.mesh.blocks.values():
            own = np.zeros((len(resident.batch_years), block.stage.ages))
            for transition, values in zip(system.transitions, by_age, strict=True):
                if transition.source is block and transition.births == births:
                    own += values
            sums[system.mesh.named(f"{kind}_by_age", block.name)] = own
            sums[kind] += own.sum(axis=1)
    for transition, values in zip(system.transitions, by_age, strict=True):
        sums[f"transition.{transition.name}"] = values.sum(axis=1)
    totals = {}
    for name, values in sums.items():
        batches = ratio_batches(values, resident.batch_years if values.ndim == 1 else resident.batch_years[:, None])
        totals[name] = Measure(batches.mean(axis=0), standard_error(batches))
    return totals


def _of_mean_kernel(mean: ConstantYear, part: KernelPart) -> Array:
    source, cells = part.transitions[0].source.of(mean.structure)[..., None] / mean.growth_rate, []
    for transition in part.within(mean.kernel):
        alone = Kernel(mean.kernel.mesh, [transition])
        cells.append(source * part.entries(alone)[0] * part.arrival_value(alone, mean.value[None])[0])
    return reduce(np.add, cells)


def _correlations(measures: RunningSums, of_mean_kernel: Array) -> Measure:
    """Correlate the mean kernel's elasticity, the stochastic one, and its parts due to the mean and the sd."""
    samples = np.array(measures.elasticities_without_each_batch())

    def correlate(surfaces: Array) -> Array:
        with np.errstate(invalid="ignore", divide="ignore"):  # a constant kernel has no elasticity to its sd
            return np.corrcoef(of_mean_kernel.ravel(), surfaces.reshape(3, -1))

    return Measure(correlate(samples.mean(axis=0)), jackknife_error(np.array(list(map(correlate, samples)))))
