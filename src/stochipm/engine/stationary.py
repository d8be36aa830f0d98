"""A resident's long-run behaviour, whether the environment is constant or not."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from stochipm.engine.checks import check_bounds, check_resident, mesh_doubts
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.equilibrium import Equilibrium
from stochipm.engine.gradients import StructureAndValue, scores
from stochipm.engine.projection import Trajectory
from stochipm.engine.regulation import Fate, Regulation, is_steady
from stochipm.engine.residents import equilibrium_of, resident_start, simulate_residents, supplied_resident
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.system import Span, System
from stochipm.engine.yearly_kernels import YearlyKernels, evenly_spread
from stochipm.errors import InputError, ResultWarning
from stochipm.montecarlo import Array, Estimate, standard_error

CYCLES = ResultWarning(
    "The population has no stable equilibrium: it cycles, though its environment is constant. So it was simulated.",
    "Read the results as means over time.",
)
UNSETTLED = ResultWarning(
    "The population is regulated, but its numbers were still on their way to a steady level in the years that count.",
    "Raise 'burn_in'.",
)


class Stationary:
    """A strategy as the resident, over the years that count.

    If a constant environment has to be simulated, `system` is that simulation. `regulation` is None if the model has
    no totals. A slight variant of another resident, which it is `like`, takes that one's fate, so that they compare.
    """

    def __init__(self, system: System, strategy: Array | None = None, like: "Stationary | None" = None) -> None:
        self.system, self.strategy = system, system.estimate if strategy is None else strategy
        self.regulation = Regulation() if system.limited else None
        self._is_unstable = False
        check_bounds(system, self.strategy[None])
        if not (system.years.constant and self._solve()):
            self._simulate(like)
        edges = self.system.years.edges
        self.batch_years = np.diff(edges)
        # A regulated population neither grows nor declines.
        self.log_lambda_batches = np.diff(self.log_size[edges]) / self.batch_years * (not self.regulated)
        self.log_lambda = float(np.average(self.log_lambda_batches, weights=self.batch_years))

        varies = self.regulated and np.ptp(self.log_size[edges[0] : edges[-1]]) > 1e-6
        change = abs(self.log_size[edges[-1]] - self.log_size[edges[0]])
        is_unsettled = varies and change > 0.01 and not is_steady(self.system, self.log_size[edges])
        self.cycles = bool(system.years.constant and (varies or self._is_unstable) and not is_unsettled)
        self.warnings = self.regulation.warnings() if self.regulation else []
        if self.cycles and self.regulated:
            self.warnings.append(CYCLES)
        if is_unsettled:
            self.warnings.append(UNSETTLED)
        self.warnings += check_resident(self.kernels) + mesh_doubts(self.kernels)

    @property
    def fate(self) -> Fate | None:
        return self.regulation.fate if self.regulation else None

    @property
    def regulated(self) -> bool:
        return self.fate is Fate.REGULATED

    @cached_property
    def equilibrium(self) -> Equilibrium | None:
        """The equilibrium of the average year, if the model has totals and they hold it at some number."""
        return equilibrium_of(self.system, self.strategy) if self.system.limited else None

    def _solve(self) -> bool:
        system, equilibrium = self.system, self.equilibrium
        if system.limited and not (equilibrium and equilibrium.stable):
            self._is_unstable = equilibrium is not None
            return False
        self.kernels = YearlyKernels(system, self.strategy, equilibrium.totals if equilibrium else None)
        check_resident(self.kernels)
        year = ConstantYear(self.kernels.first())
        if not year.growth_rate > 0:
            raise self._dies_out()
        self._vectors = year.vectors(self.kernels)
        size = equilibrium.population.sum() if equilibrium else 1.0
        self.log_size = np.log([size, size * year.growth_rate])
        return True

    def _simulate(self, like: "Stationary | None") -> None:
        self.system = self.system.simulated
        self._trajectory = self._project(like)
        self.kernels, self.log_size = self._trajectory.kernels, self._trajectory.log_size
        if not np.isfinite(self.log_size[-1]):
            check_resident(self.kernels)
            raise self._dies_out()

    def _project(self, like: "Stationary | None") -> Trajectory:
        system, strategy, stop = self.system, self.strategy, len(self.system.years)
        if not system.limited:
            return choose_projector(system).project(YearlyKernels(system, strategy))
        if trajectory := supplied_resident(system, strategy, stop):
            return trajectory
        if like is None:
            residents = simulate_residents(system, strategy[None], stop)
        else:
            number = float(np.exp(like.log_size[0]))
            # One that is not regulated is spared a search for an equilibrium that is not there.
            start = resident_start(system, number) if like.regulated else evenly_spread(system)
            residents = simulate_residents(system, strategy[None], stop, like.fate, start)
        (self.regulation,) = residents.regulation
        kernels = YearlyKernels(system, strategy, residents.totals_of(0))
        return choose_projector(system).project(kernels, residents.starts[0], stop)

    def _dies_out(self) -> InputError:
        return InputError(
            f"{self.system.model.name}: the population dies out altogether, so λs is 0, and it has no structure and "
            "no sensitivities. Check that some survive or are born in every kind of year."
        )

    @property
    def growth(self) -> Estimate:
        """log λs, with its Monte Carlo error."""
        return Estimate(self.log_lambda, float(standard_error(self.log_lambda_batches)))

    @property
    def start(self) -> Array:
        """The structure in the first year."""
        return self._vectors.structure[0] if self.system.years.constant else self._trajectory.start

    def structures_and_values(self) -> Iterator[StructureAndValue]:
        """Yield w_t and v_{t+1} in the years that count, latest first."""
        if self.system.years.constant:
            return iter([self._vectors])
        in_all_years = choose_projector(self.system).structures_and_values(self._trajectory)
        return (vectors for vectors in in_all_years if vectors.span.batch is not None)

    def gradients(self, traits: Sequence[int]) -> Array:
        """Return the selection gradient [batch, trait] for the traits at these places. The rest are left at 0."""
        sums = np.zeros((len(self.batch_years), len(self.strategy)))
        for vectors in self.structures_and_values():
            sums[vectors.span.batch] += scores(vectors, traits)
        return sums / self.batch_years[:, None]

    def populations(self) -> Iterator[tuple[Span, Array]]:
        """Yield each counted span with its populations [year, state]: numbers if regulated, and otherwise shares."""
        for span in self.system.counted_spans():
            shares = self._vectors.structure if self.system.years.constant else self._trajectory.structures(span)
            yield span, shares * np.exp(self.log_size[span.years] * self.regulated)[:, None]
