"""Seeded random streams and Monte Carlo standard errors."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BATCHES = 20


@dataclass(frozen=True)
class Estimate:
    value: float
    mc_se: float = 0.0  # its Monte Carlo standard error


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator of its own for each purpose, so that drawing one thing never shifts another."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def standard_error(batches: Array) -> Array:
    """Standard error of the mean of batch means (axis 0). A single batch is an exact result."""
    if len(batches) == 1:
        return np.zeros_like(batches[0])
    with np.errstate(invalid="ignore"):  # an extinct invader has no error: -inf gives NaN
        return np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))


def ratio_batches(numerator: Array, denominator: Array) -> Array:
    """Linearised batch values of a ratio of sums: their mean is the pooled ratio."""
    pooled = numerator.sum(axis=0) / denominator.sum(axis=0)
    return pooled + (numerator - pooled * denominator) / denominator.mean(axis=0)


def estimate(batches: Array) -> Estimate:
    return Estimate(float(np.mean(batches)), float(standard_error(batches)))


def antilog(log: Estimate) -> Estimate:
    """An estimate of a log as one of the quantity itself, with its error to first order."""
    value = float(np.exp(log.value))
    return Estimate(value, value * log.mc_se)


def jackknifed(whole: Mapping[str, float], others: Sequence[Mapping[str, float]]) -> dict[str, Estimate]:
    """Quantities from all the years, with errors from the same without each batch in turn."""
    return {
        name: Estimate(float(value), float(jackknife_error(np.array([other[name] for other in others or [whole]]))))
        for name, value in whole.items()
    }


def jackknife_error(leave_one_out: Array) -> Array:
    """Standard error from a statistic recomputed without each batch in turn (axis 0)."""
    return (len(leave_one_out) - 1) * standard_error(leave_one_out)


def roughly(number: float, figures: int = 2) -> str:
    """To a few significant figures, with commas between the thousands."""
    return f"{float(f'{number:.{figures}g}'):,.12g}"
