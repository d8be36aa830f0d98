"""A resident's long-run behaviour, whether the environment is constant or not."""

from collections.abc import Iterator

import numpy as np

from stochipm.dynamics.constant import Constant
from stochipm.dynamics.equilibrium import find_equilibrium
from stochipm.dynamics.residents import is_regulated, project_resident
from stochipm.dynamics.stepping import Flow, flows
from stochipm.errors import InputError
from stochipm.kernels.accuracy import check_bounds, check_resident, mesh_doubts
from stochipm.kernels.system import Span, System
from stochipm.kernels.yearly import Kernels
from stochipm.montecarlo import Array, Estimate, standard_error

RESTLESS = (
    "The population has no stable equilibrium: it cycles, though its environment is constant. So it was simulated, "
    "and the results are means over time."
)
UNREGULATED = (
    "The totals do not hold the population steady: it {} in the years that count. Check the density dependence, "
    "or raise burn_in if it is still on its way to a steady level."
)


class Stationary:
    """A strategy as the resident, over the years that count. If a constant environment has to be simulated,
    `system` is the one that was."""

    def __init__(self, system: System, strategy: Array | None = None) -> None:
        self.system, self.strategy = system, system.estimate if strategy is None else strategy
        self._is_unstable = False
        check_bounds(system, self.strategy[None])
        if not (system.years.constant and self._solve()):
            self._simulate()
        edges = self.system.years.edges
        self.batch_years = np.diff(edges)
        restless = self.regulated and np.ptp(self.log_size[edges[0] : edges[-1]]) > 1e-6
        self.cycles = bool(system.years.constant and (restless or self._is_unstable))
        self.warnings = [RESTLESS] if self.cycles else []
        self.warnings += check_resident(self.kernels) + mesh_doubts(self.kernels)
        # A regulated population neither grows nor declines.
        self.log_lambda_batches = np.diff(self.log_size[edges]) / self.batch_years * (not self.regulated)
        self.log_lambda = float(np.average(self.log_lambda_batches, weights=self.batch_years))
        if system.limited and not self.regulated:
            self.warnings.append(UNREGULATED.format("declines" if self.log_lambda < 0 else "keeps growing"))

    def _solve(self) -> bool:
        system = self.system
        rest = find_equilibrium(system, self.strategy) if system.limited else None
        if system.limited and not (rest and rest.stable):
            self._is_unstable = rest is not None
            return False
        self.kernels, self.regulated = Kernels(system, self.strategy, rest.totals if rest else None), system.limited
        check_resident(self.kernels)
        year = Constant(self.kernels.first())
        if not year.growth_rate > 0:
            raise self._dies_out()
        self._flow = year.flow(self.kernels)
        size = rest.population.sum() if rest else 1.0
        self.log_size = np.log([size, size * year.growth_rate])
        return True

    def _simulate(self) -> None:
        system = self.system = self.system.simulated
        self._trajectory = project_resident(system, self.strategy, len(system.years))
        self.kernels, self.log_size = self._trajectory.kernels, self._trajectory.log_size
        if not np.isfinite(self.log_size[-1]):
            check_resident(self.kernels)
            raise self._dies_out()
        self.regulated = system.limited and bool(is_regulated(system, self.log_size[system.years.edges, None])[0])

    def _dies_out(self) -> InputError:
        return InputError(
            f"{self.system.model.name}: the population dies out altogether, so λs is 0, and it has no structure and "
            "no sensitivities. Check that some survive or are born in every kind of year."
        )

    @property
    def growth(self) -> Estimate:
        """log λs."""
        return Estimate(self.log_lambda, float(standard_error(self.log_lambda_batches)))

    @property
    def start(self) -> Array:
        """The structure in the first year."""
        return self._flow.structure[0] if self.system.years.constant else self._trajectory.kept[0][0]

    def flows(self, longest: int = 0) -> Iterator[Flow]:
        """w_t and v_{t+1} in the years that count, latest first."""
        if self.system.years.constant:
            return iter([self._flow])
        return (flow for flow in flows(self._trajectory, longest=longest) if flow.span.batch is not None)

    def populations(self) -> Iterator[tuple[Span, Array]]:
        """[year, state] in the years that count: numbers if they are regulated, and otherwise shares."""
        for span in self.system.counted_spans():
            shares = self._flow.structure if self.system.years.constant else self._trajectory.structures(span)
            yield span, shares * np.exp(self.log_size[span.years] * self.regulated)[:, None]
