"""The cells of many normal distributions at once. Building these is most of the work of a varying kernel."""

import numpy as np

from stochipm.montecarlo import Array

BLOCK_CELLS = 2**16  # exponents are made a block at a time, so that they never leave the processor's cache


def normal_cells(mean: Array, sd: Array, midpoints: Array, widths: Array, truncated: float) -> Array:
    """Return the midpoint-rule probability of each cell under a normal distribution, on a new last axis.

    The log of a cell is a quadratic in next size y, so one matrix product builds it for all means at once.
    """
    centre, width = (midpoints[0] + midpoints[-1]) / 2, widths[0]
    y, mean, half_precision = midpoints - centre, mean - centre, 0.5 / np.square(sd)
    if truncated:  # scale by the nearest cell, or a mean far outside the range would give 0/0
        nearest = y[0] + width * np.clip(np.rint((mean - y[0]) / width), 0, len(y) - 1)
        log_scale = half_precision * (nearest - mean) ** 2
    else:
        log_scale = 0.5 * np.log(half_precision * (width**2 / np.pi))
    shape = np.broadcast(mean, sd).shape
    coefficients = np.empty((3, *shape))
    coefficients[0] = -half_precision
    coefficients[1] = 2 * half_precision * mean
    coefficients[2] = log_scale - half_precision * mean**2
    rows, powers = coefficients.reshape(3, -1).T, np.array([y**2, y, np.ones(len(y))]) / np.log(2)
    cells, step = np.empty((len(rows), len(y))), BLOCK_CELLS // len(y)
    for start in range(0, len(cells), step):
        block = cells[start : start + step]
        np.exp2(np.matmul(rows[start : start + step], powers, out=block), out=block)
        if truncated:
            block *= 1 / block.dot(np.ones(len(y)))[:, None]
    return cells.reshape(*shape, len(y))
