"""Perturbations of kernel values and of the growth function: arrays [age, quality, size, next size] by cell."""

import numpy as np

from stochipm.dynamics.stationary import Stationary
from stochipm.dynamics.stepping import Flow, after_ageing
from stochipm.kernels.rates import Rates
from stochipm.kernels.system import System
from stochipm.montecarlo import Array, jackknife_error, ratio_batches, standard_error
from stochipm.perturbation.measures import Measures


def kernel_parts(system: System, strategy: Array, rates: Rates, establishment: Array) -> dict[str, Array]:
    """The blocks of some years' kernels whose values can be perturbed one by one.

    `survival` is P and `fecundity` is F, summed over the recruits' quality. With size as the only state the
    two share their cells, so their sum is the one part, `kernel`.
    """
    stay, seeds = system.fates(strategy, rates)
    if system.aged:
        stay = stay * (np.arange(system.mesh.ages) < system.mesh.ages - 1)[:, None, None]
    survival = stay[..., None] * rates.growth
    fecundity = seeds[..., None] * (establishment[:, None] * rates.recruit_size)[:, None, None, None]
    if system.size_only:
        return {"kernel": np.add(survival, fecundity, out=survival)}
    return {"survival": survival, "fecundity": fecundity}


def destinations(system: System, value: Array) -> dict[str, Array]:
    """The reproductive value [year, age, quality, next size] of where each part sends a plant."""
    recruit = (system.mesh.quality_weight @ value[:, 0])[:, None, None]
    return {"kernel": value, "survival": after_ageing(system, value), "fecundity": recruit}


def _pairs(source: Array, destination: Array) -> Array:
    """Σ_t source_t(x) destination_t(y)."""
    return np.moveaxis(source, 0, -1) @ np.moveaxis(destination, 0, -2)


def _add(
    measures: Measures, flow: Flow, entries: Array, source: Array, destination: Array, kinds: Array | None
) -> None:
    """`entries` has a row for each year or, given `kinds` [kind, year], for each kind of year."""
    if kinds is None:
        scores, years = source[..., None] * destination[..., None, :], np.ones(len(source))
    else:
        scores, years = (np.array([_pairs(source[kind], destination[kind]) for kind in kinds]), kinds.sum(axis=1))
    measures.add(flow.span.batch, entries, scores, -_pairs(source**2, destination**2), years.astype(float))


class KernelPerturbations:
    """Feed it a resident's flows; then `result` has each part's measures, and those of `growth`."""

    def __init__(self, resident: Stationary) -> None:
        self._resident = resident
        self._measures: dict[str, Measures] = {}
        self._by_age = np.zeros((2, len(resident.batch_years), resident.system.mesh.ages))

    def add(self, flow: Flow) -> None:
        system, strategy, span = self._resident.system, self._resident.strategy, flow.span
        stay, seeds = (fate[span.index] for fate in system.fates(strategy, span.rates))
        self._by_age[0, span.batch] += (flow.by_stay * stay).sum(axis=(0, 2, 3))
        self._by_age[1, span.batch] += (flow.by_seeds * seeds).sum(axis=(0, 2, 3))
        rates, kinds, establishment = span.rates, None, flow.establishment
        if system.years.recurring:
            present = np.unique(span.index)
            rates, kinds, establishment = (rates.take(present), present[:, None] == span.index, np.ones(len(present)))
        values = destinations(system, flow.value)
        for name, entries in kernel_parts(system, strategy, rates, establishment).items():
            grouping = kinds
            if kinds is not None and name != "survival":  # p_e differs even among years of a kind
                entries = kernel_parts(system, strategy, span.rates.take(span.index), flow.establishment)[name]
                grouping = None
            _add(self._part(name), flow, entries, flow.structure, values[name], grouping)
        _add(self._part("growth"), flow, rates.growth, flow.structure * stay, values["survival"], kinds)

    def _part(self, name: str) -> Measures:
        return self._measures.setdefault(name, Measures(self._resident, keep_batches=name == "kernel"))

    def correlations(self, mean_kernel_elasticity: Array) -> dict[str, Array]:
        """Among the cells of a size-only kernel: the mean kernel's elasticity, then the stochastic elasticity
        and its parts due to the mean and to the sd (Rees & Ellner 2009, Table 4)."""
        samples = np.array(self._measures["kernel"].elasticities_without_each_batch())

        def correlate(surfaces: Array) -> Array:
            with np.errstate(invalid="ignore", divide="ignore"):  # a constant kernel has no elasticity to its sd
                return np.corrcoef(mean_kernel_elasticity.ravel(), surfaces.reshape(3, -1))

        return {
            "value": correlate(samples.mean(axis=0)),
            "mc_se": jackknife_error(np.array(list(map(correlate, samples)))),
        }

    def result(self) -> dict[str, dict[str, Array]]:
        result = {name: measures.result() for name, measures in self._measures.items()}
        years = self._resident.batch_years[:, None]
        totals: dict[str, Array] = {}
        for name, by_age in zip(("survival", "fecundity"), self._by_age, strict=True):
            for key, sums in ((f"{name}_by_age", by_age), (name, by_age.sum(axis=1, keepdims=True))):
                batches = ratio_batches(sums, years) if key != name else ratio_batches(sums, years)[:, 0]
                totals |= {key: batches.mean(axis=0), f"{key}_mc_se": standard_error(batches)}
        return result | {"total": totals}
