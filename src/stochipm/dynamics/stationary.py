"""A resident's long-run behaviour, whether the environment is constant or not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stochipm.dynamics.constant import Renewal, equilibrium_establishment
from stochipm.dynamics.stepping import Flow, flows, project, structures
from stochipm.kernels.accuracy import eviction
from stochipm.kernels.system import Span, System
from stochipm.model.variants import density_independent
from stochipm.montecarlo import Array, ratio_batches


class Stationary:
    """A strategy as the resident, over the years that count."""

    def __init__(self, system: System, strategy: Array | None = None) -> None:
        self.system, self.strategy = system, system.estimate if strategy is None else strategy
        edges = system.years.edges
        self.batch_years = np.diff(edges)
        if system.years.constant:
            supply = equilibrium_establishment(system, self.strategy)
            kernel = Renewal.of(system, self.strategy)
            self._flow = kernel.flow(supply)
            self.establishment = np.array([supply])
            size = system.years.recruits[0] * kernel.cohort.sum() if system.limited else 1.0
            self.log_size = np.log([size, size * kernel.growth_rate(supply)])
        else:
            self._trajectory = project(system, self.strategy)
            self.establishment, self.log_size = self._trajectory.establishment, self._trajectory.log_size
        # A resident limited by microsites neither grows nor declines.
        self.log_lambda_batches = np.diff(self.log_size[edges]) / self.batch_years * (not system.limited)
        self.log_lambda = float(np.average(self.log_lambda_batches, weights=self.batch_years))

    def flows(self) -> Iterator[Flow]:
        """w_t and v_{t+1} in the years that count, latest first."""
        if self.system.years.constant:
            return iter([self._flow])
        return (flow for flow in flows(self.system, self._trajectory) if flow.span.batch is not None)

    def populations(self) -> Iterator[tuple[Span, Array]]:
        """Plants by state in the years that count: numbers under microsite limitation, else shares."""
        system = self.system
        for span in system.spans(int(system.years.edges[-1])):
            if span.batch is not None:
                shares = self._flow.structure if system.years.constant else structures(system, self._trajectory, span)
                sizes = np.exp(self.log_size[span.start : span.stop] * system.limited)
                yield span, shares * sizes[:, None, None, None]


@dataclass(frozen=True)
class Composition:
    plants: Array  # [age, quality, size]: in an average year
    flowering: Array  # the same, for plants that flower
    batches: dict[str, Array]  # each summary in each batch of years


def composition(resident: Stationary) -> Composition:
    """Stationary distributions and their means, with plants pooled over years.

    Mean age counts from 0 and age at flowering from 1, as in Childs et al. (2003, Table 1).
    """
    system, model, years = resident.system, resident.system.model, resident.batch_years
    plants, flowering = np.zeros((2, len(years), *system.mesh.shape))
    staying, evicted, seeds, recruits, lost = np.zeros((5, len(years)))
    prepared = None
    for span, numbers in resident.populations():
        rates, batch = span.rates, span.batch
        if rates is not prepared:
            prepared, chance = rates, system.flowering_plants(resident.strategy, rates)
            stay, output = system.fates(resident.strategy, rates)
            outside, recruits_outside = eviction(system, rates)
            leaving = stay * outside
        plants[batch] += numbers.sum(axis=0)
        flowering[batch] += (numbers * chance[span.index]).sum(axis=0)
        staying[batch] += np.vdot(numbers, stay[span.index])
        evicted[batch] += np.vdot(numbers, leaving[span.index])
        sown = (numbers * output[span.index]).sum(axis=(1, 2, 3))
        births = sown * resident.establishment[span.start : span.stop]
        seeds[batch] += sown.sum()
        recruits[batch] += births.sum()
        lost[batch] += births @ recruits_outside[span.index]
    size, age, quality = system.mesh.coordinates()

    def mean(of: Array, among: Array) -> Array:
        return ratio_batches((among * of).sum(axis=(1, 2, 3)), among.sum(axis=(1, 2, 3)))

    with np.errstate(invalid="ignore"):  # where no plant stays or flowers, the mean is undefined
        batches = {
            "log_lambda_s": resident.log_lambda_batches,
            "size": mean(model.size.measured(size), plants),
            "flowering_size": mean(model.size.measured(size), flowering),
            "flowering_share": ratio_batches(flowering.sum(axis=(1, 2, 3)), plants.sum(axis=(1, 2, 3))),
            "establishment": ratio_batches(recruits, seeds),
            "survivors_evicted": ratio_batches(evicted, staying),
            "recruits_evicted": ratio_batches(lost, recruits),
        }
        if system.limited:
            batches["plants"] = ratio_batches(plants.sum(axis=(1, 2, 3)), years)
        if system.aged:
            batches |= {"age": mean(age - 1, plants), "flowering_age": mean(age, flowering)}
        if model.quality_sd:
            batches["quality"] = mean(quality, plants)
    return Composition(plants.sum(axis=0) / years.sum(), flowering.sum(axis=0) / years.sum(), batches)


def without_density_dependence(system: System, seed: int) -> System:
    """A model limited by microsites, with establishment frozen at all its recruits over all its seeds."""
    if not system.limited:
        return system
    probability = float(composition(Stationary(system)).batches["establishment"].mean())
    model, years = density_independent(system.model, probability), system.years
    return System.drawn(model, system.resolution, len(years) - 2 * years.burn_in, years.burn_in, seed)
