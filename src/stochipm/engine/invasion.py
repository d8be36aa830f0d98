"""Invasion fitness and its exact gradient, by whichever method suits the model.

log λs is the yearly growth of the invader's numbers relative to the resident's, over the years that count.
The resident is stationary, so this tends to the invasion exponent (Childs et al. 2004, eq. 2.17), but the
noise that the two share cancels: a resident invading itself has log λs = 0 once both have forgotten their start.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochipm.engine.accuracy import check_bounds, check_strategies
from stochipm.engine.regulation import Regulation
from stochipm.engine.residents import Residents, simulate_residents, supplied_resident
from stochipm.engine.shortcuts.batch import batch_log_sizes
from stochipm.engine.shortcuts.cohorts import pooled_log_sizes
from stochipm.engine.stepping import Trajectory, flows, log_sizes_at, project, scores
from stochipm.engine.system import LONGEST_SPAN, System
from stochipm.engine.yearly import Kernels, Totals, founder
from stochipm.errors import InputError
from stochipm.montecarlo import Array, Estimate, standard_error

LOCKSTEP_STATES = 2**20  # of all the pairs that are stepped on one building of the kernels


@dataclass(frozen=True)
class Fitness:
    log_lambda: Array  # [invader, resident]
    batches: Array  # [batch, invader, resident]: the same in each batch of years

    @property
    def mc_se(self) -> Array:
        return standard_error(self.batches)

    def estimate(self) -> Estimate:
        """Of a single invader against a single resident."""
        return Estimate(self.log_lambda.item(), self.mc_se.item())


class Engine:
    """Steps through the years. It serves any model; its subclasses are shortcuts."""

    def __init__(self, system: System) -> None:
        self.system, self.edges = system, system.years.edges
        self.stop, self.counted = int(self.edges[-1]), int(self.edges[-1] - self.edges[0])
        self._latest: Trajectory | None = None

    @cached_property
    def _founder(self) -> Array:
        return founder(self.system)

    def residents(self, strategies: Array) -> Residents:
        """The environment that each strategy [resident, trait] sets when it is the resident."""
        strategies = np.atleast_2d(strategies)
        check_bounds(self.system, strategies)
        if not self.system.limited:
            return Residents({}, np.zeros((len(self.edges), len(strategies))))
        return self._limited_residents(strategies)

    def fitness(self, invaders: Array, residents: Residents) -> Fitness:
        """log λs of every invader [invader, trait] against every resident."""
        invaders = np.atleast_2d(invaders)
        check_strategies(self.system, invaders, residents.totals_of(0))
        log_sizes = self._log_sizes(
            invaders, residents if self.system.limited else Residents({}, residents.log_size[:, :1])
        )
        self._check_defined(log_sizes)
        relative = log_sizes - residents.log_size[:, None]
        extinct = np.isneginf(relative[-1])
        relative[:, extinct] = np.nan
        batches = np.diff(relative, axis=0) / np.diff(self.edges)[:, None, None]
        return Fitness(np.where(extinct, -np.inf, (relative[-1] - relative[0]) / self.counted), batches)

    def gradient(self, invader: Array, resident: Residents, traits: Sequence[int] | None = None) -> tuple[float, Array]:
        """log λs against one resident, and its exact derivative for the traits at some places; by default, all."""
        traits = range(len(invader)) if traits is None else traits
        check_strategies(self.system, invader[None], resident.totals_of(0))
        growth, gradient = self._growth_and_gradient(invader, resident.totals_of(0), traits)
        self._check_defined(np.array(growth))
        own = resident.log_size[-1, 0] - resident.log_size[0, 0]
        return float(growth - own) / self.counted, gradient / self.counted

    def _check_defined(self, log_sizes: Array) -> None:
        if np.isnan(log_sizes).any() or np.isposinf(log_sizes).any():
            raise InputError(
                f"{self.system.model.name}: some invaders have negative or undefined rates in some years. "
                "Give the traits 'bounds' that keep the rates possible."
            )

    def _limited_residents(self, strategies: Array) -> Residents:
        self._latest = supplied_resident(self.system, strategies[0], self.stop) if len(strategies) == 1 else None
        if self._latest is None:
            return simulate_residents(self.system, strategies, self.stop)
        totals = {name: values[:, None] for name, values in self._latest.kernels.totals.items()}
        return Residents(totals, self._latest.log_size[self.edges, None], regulation=[Regulation()])

    def _as_resident(self, strategy: Array, totals: Totals) -> Trajectory | None:
        """A selection gradient sets a resident against itself, so its own trajectory serves if it began like an
        invader's. From another start, the two would differ by more than a small change in strategy makes."""
        latest = self._latest
        if latest and (latest.kernels.strategy == strategy).all():
            same = all(np.array_equal(latest.kernels.totals[name], values) for name, values in totals.items())
            if same and np.allclose(latest.kept[0][0], self._founder / self._founder.sum(), 1e-12, 0):
                return latest
        return None

    def _log_sizes(self, invaders: Array, residents: Residents) -> Array:
        system, count = self.system, residents.count
        if len(invaders) == count == 1:
            totals = residents.totals_of(0)
            if own := self._as_resident(invaders[0], totals):
                return own.log_size[self.edges, None, None]
            return log_sizes_at(Kernels(system, invaders[0], totals), self._founder, self.edges)[:, None, None]
        pooled = pooled_log_sizes(system, invaders, residents.totals) if count > 1 else None
        if pooled is not None:
            return pooled
        pairs = np.arange(len(invaders) * count)
        sizes = [
            batch_log_sizes(system, invaders[piece // count], self._founder, residents.totals, piece % count)
            for piece in np.array_split(pairs, -(-len(pairs) // max(16, LOCKSTEP_STATES // system.mesh.states)))
        ]
        return np.concatenate(sizes, axis=1).reshape(-1, len(invaders), count)

    def _growth_and_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        trajectory = self._as_resident(invader, totals)
        if trajectory is None:
            trajectory = project(Kernels(self.system, invader, totals), self._founder, self.stop)
        first, last = trajectory.log_size[self.edges[[0, -1]]]
        gradient = np.zeros(len(invader))
        if np.isneginf(last):
            return -np.inf, gradient
        needs_cells = any(
            self.system.variables[trait] in route.link.destination_names
            for trait in traits
            for route in self.system.routes
        )
        for sign, edge in ((1, self.stop), (-1, int(self.edges[0]))):
            for flow in flows(trajectory, edge, 0 if needs_cells else LONGEST_SPAN) if edge else ():
                gradient += sign * scores(flow, traits)
        return last - first, gradient
