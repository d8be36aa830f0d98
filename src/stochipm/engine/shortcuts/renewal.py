"""A shortcut for a model with a last age and a few kinds of year: the renewal equation of births,

    B(t + 1) = scale(t) Σ_age offspring(t, age) B(t - age).

It is a banded triangular system, so BLAS solves it, and its transpose gives the gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import dtbsv

from stochipm.engine.projection import Projector
from stochipm.engine.shortcuts.cohort_histories import Cohorts, HistoryTree, split_and_histories
from stochipm.engine.system import System
from stochipm.engine.yearly_kernels import Totals, YearlyKernels, cohorts_must_mix
from stochipm.expressions.formula import ONE
from stochipm.montecarlo import Array

LARGEST_BYTES = 3 * 2**27  # of the cohorts' numbers, if every history that could occur did


def has_renewal_equation(system: System, strategies: Array, traits: Sequence[int]) -> bool:
    """Whether one stage, whose last age dies, has one transition of survival and one of births, of rank one.

    Only the kind of year may change survival. No trait that varies may change a destination or the scale of births.
    """
    if not system.kinds or len(system.mesh.blocks) > 1 or sorted(one.births for one in system.transitions) != [0, 1]:
        return False
    (living, births), stage = sorted(system.transitions, key=lambda one: one.births), system.mesh.only.stage
    changed = np.flatnonzero((strategies != system.estimate).any(axis=0))
    varying = {system.variables[trait] for trait in [*changed, *traits]}
    return (
        stage.max_age is not None
        and stage.last_age == "dies"
        and living.keeps_quality
        and not living.keeps_size
        and living.scale is ONE
        and births.is_rank_one
        and varying.isdisjoint(births.scale.names | births.formula.destination_names | living.formula.destination_names)
        and cohorts_must_mix(system)
        and 8 * system.mesh.states // stage.ages * split_and_histories(system)[1] < LARGEST_BYTES
    )


class RenewalProjector(Projector):
    _latest: Cohorts | None = None

    @cached_property
    def _tree(self) -> HistoryTree:
        return HistoryTree(self.system)

    def _cohorts(self, strategy: Array) -> Cohorts:
        if self._latest is None or (self._latest.strategy != strategy).any():
            self._latest = None  # so that the next can use its memory
            self._latest = Cohorts(self._tree, strategy.copy())
        return self._latest

    def _scale_of_births(self, totals: Totals) -> Array:
        kernels = YearlyKernels(self.system, self.system.estimate, totals)
        return kernels.series(self._tree.births.scale)[: self._tree.stop]

    def _renewal(self, strategy: Array, scale: Array) -> "Renewal":
        cohorts = self._cohorts(strategy)
        return Renewal(cohorts.births, cohorts.alive, scale, self.edges)

    def invader_log_sizes(self, invaders: Array, totals: Totals, residents: int) -> Array:
        columns = [{name: values[:, resident] for name, values in totals.items()} for resident in range(residents)]
        scales = [self._scale_of_births(column) for column in columns]
        log_sizes = [[self._renewal(invader, scale).log_size for scale in scales] for invader in invaders]
        return np.moveaxis(np.array(log_sizes), -1, 0)

    def invader_gradient(self, invader: Array, totals: Totals, traits: Sequence[int]) -> tuple[float, Array]:
        renewal = self._renewal(invader, self._scale_of_births(totals))
        if np.isneginf(renewal.log_size[-1]):
            return -np.inf, np.zeros(len(invader))
        return renewal.log_size[-1] - renewal.log_size[0], self._cohorts(invader).gradient(*renewal.gradient(), traits)

    def regulated_residents(self, strategies: Array, start: Array) -> tuple[dict[str, Array], Array] | None:
        """With a fixed supply, the births are known. Its places are filled however few compete, and every life ends."""
        supply, newborns = self.system.supply, start.sum() / self.founder.sum()
        if not (supply and np.allclose(start, newborns * self.founder)):
            return None
        ages, stop, totals, sizes = self._tree.ages, self._tree.stop, [], []
        for strategy in strategies:
            kernels, cohorts = YearlyKernels(self.system, strategy), self._cohorts(strategy)
            born = np.concatenate([np.zeros(ages - 1), [newborns], kernels.series(supply.places)[:stop]])
            by_age = sliding_window_view(born, ages)[:, ::-1]  # [year, age]: how many that cohort began with
            totals.append(np.einsum("ta,ta->t", by_age[:-1], cohorts.births) * kernels.series(supply.weight)[:stop])
            sizes.append((by_age[self.edges] * cohorts.alive).sum(axis=1))
        with np.errstate(divide="ignore"):
            return {supply.total: np.transpose(totals)}, np.log(sizes).T


@dataclass(frozen=True)
class _Piece:
    start: int
    band: Array
    births: Array  # the last `ages` years' births, then this piece's, all on the piece's own scale
    divisor: float  # what the next piece divides them by


class Renewal:
    """Solve the equation from one newborn in year 0, in pieces short enough not to overflow.

    `offspring` is [year, age] and `alive` is [edge, age], both per newborn of the cohort.
    """

    def __init__(self, offspring: Array, alive: Array, scale: Array, edges: Array) -> None:
        self._ages = ages = offspring.shape[1]
        self._yearly_scale, self._alive, self._edges = scale, alive, edges
        self._pieces: list[_Piece] = []
        self._recent = np.zeros((len(edges), ages))  # B(edge - age), up to scale
        log_scales, log_scale = np.zeros(len(edges)), 0.0
        rates = -scale[:, None] * offspring[:, ::-1]
        recent, start, length = np.eye(ages)[-1], 0, len(offspring)
        for index, edge in enumerate(edges.tolist()):
            while start < edge and recent.any():
                stop = min(start + length, edge)
                band = np.zeros((ages + stop - start, ages + 1))
                band[ages:, :ages] = rates[start:stop]
                births = np.zeros(len(band))
                births[:ages] = recent
                births = dtbsv(ages, band.T, births, trans=1, diag=1)
                largest = float(births[-ages:].max())
                if stop - start > 1 and not (largest > 1e-150 and births.max() < 1e150):
                    length = (stop - start) // 2
                    continue
                divisor = largest or 1.0
                self._pieces.append(_Piece(start, band, births, divisor))
                recent, start, log_scale = births[-ages:] / divisor, stop, log_scale + np.log(divisor)
            self._recent[index], log_scales[index] = recent[::-1], log_scale
        self._totals = (self._recent * alive).sum(axis=1)
        with np.errstate(divide="ignore"):
            self.log_size = log_scales + np.log(self._totals)

    def gradient(self) -> tuple[Array, Array]:
        """Return the derivatives of log N(last edge) - log N(first edge) with respect to `offspring` and `alive`."""
        ages = self._ages
        sign = np.zeros(len(self._edges))
        sign[[0, -1]] = -1, 1
        per_head = (sign / self._totals)[:, None]
        sources = dict(zip(self._edges.tolist(), (per_head * self._alive)[:, ::-1], strict=True))
        by_births, births, carried = (np.zeros(self._edges[-1]), np.zeros((self._edges[-1], ages)), np.zeros(ages))
        for piece in reversed(self._pieces):
            stop = piece.start + len(piece.band) - ages
            adjoint = np.zeros(len(piece.band))
            adjoint[-ages:] = (carried + sources.get(stop, 0)) / piece.divisor
            adjoint = dtbsv(ages, piece.band.T, adjoint, diag=1)
            by_births[piece.start : stop], carried = adjoint[ages:], adjoint[:ages]
            births[piece.start : stop] = sliding_window_view(piece.births[:-1], ages)[:, ::-1]
        return (by_births * self._yearly_scale)[:, None] * births, per_head * self._recent
