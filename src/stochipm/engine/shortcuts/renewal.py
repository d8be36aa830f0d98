"""The renewal equation of an age-structured invader: B(t + 1) = scale(t) Σ_a offspring(t, a) B(t - a).

It is a banded triangular system, so BLAS solves it, and its transpose gives the gradient.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import dtbsv

from stochipm.montecarlo import Array


@dataclass(frozen=True)
class _Piece:
    start: int
    band: Array
    births: Array  # the last `ages` years' births, then this piece's, all on the piece's own scale
    divisor: float  # what the next piece divides them by


class Births:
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
        """Derivatives of log N(last edge) - log N(first edge) with respect to `offspring` and `alive`."""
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
