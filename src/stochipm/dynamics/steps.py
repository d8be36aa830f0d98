"""One transition in one year, for one population. Small models spend their time on calls, so these make few."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv

from stochipm.kernels.kernel import Move, each_row
from stochipm.montecarlo import Array

# Each takes the kernel's row, the year's scale, and the source's and the target's states, flat.
Forward = Callable[[int, float, Array, Array], None]  # adds to the target's numbers
Backward = Callable[[int, float, Array, Array, Array], None]  # adds to the source's value, and fills in the worth


def _rates(move: Move, rows: int) -> list[Array]:
    return each_row(move.route.source.full(move.rate).reshape(len(move.rate), -1), rows)


def _matrices(move: Move, rows: int) -> list[Array]:
    """[next size, size], in the order that BLAS reads without a copy."""
    assert move.size is not None
    return each_row(move.size[:, 0, 0].swapaxes(1, 2), rows)


def forward_step(move: Move, rows: int) -> Forward:
    rates = _rates(move, rows)
    if move.route.is_channel:
        landings = each_row(move.landing(), rows)
        places = len(landings[0])

        def through_channel(row: int, scale: float, now: Array, following: Array) -> None:
            """following += scale <rate, now> landing"""
            daxpy(landings[row], following, places, scale * ddot(rates[row], now))

        return through_channel
    if move.route.is_plain:
        matrices = _matrices(move, rows)

        def through_matrix(row: int, scale: float, now: Array, following: Array) -> None:
            """following += scale matrix (rate now). The numbers are BLAS's defaults, but the last: in place."""
            dgemv(scale, matrices[row], rates[row] * now, 1.0, following, 0, 1, 0, 1, 0, 1)

        return through_matrix
    moves, shape = [move.take(slice(row, row + 1)) for row in range(rows)], (1, *move.route.source.shape)

    def in_general(row: int, scale: float, now: Array, following: Array) -> None:
        daxpy(moves[row].arrivals((rates[row] * now).reshape(shape)).ravel(), following, len(following), scale)

    return in_general


def supplied_step(move: Move, rows: int) -> Forward:
    """For a channel that delivers as many as its `scale`, whoever there is to use it."""
    landings = each_row(move.landing(), rows)
    places = len(landings[0])

    def deliver(row: int, scale: float, now: Array, following: Array) -> None:
        daxpy(landings[row], following, places, scale)

    return deliver


def backward_step(move: Move, rows: int) -> Backward:
    rates, states = _rates(move, rows), int(np.prod(move.route.source.shape))
    if move.route.is_channel:
        landings = each_row(move.landing(), rows)
        places = len(landings[0])

        def through_channel(row: int, scale: float, before: Array, value: Array, worth: Array) -> None:
            """before += scale <landing, value> rate"""
            worth[0] = each = ddot(landings[row], value, places)
            daxpy(rates[row], before, states, scale * each)

        return through_channel
    if move.route.is_plain:
        matrices = _matrices(move, rows)

        def through_matrix(row: int, scale: float, before: Array, value: Array, worth: Array) -> None:
            """before += scale rate (value matrix)"""
            daxpy(rates[row] * value.dot(matrices[row], worth), before, states, scale)

        return through_matrix
    moves = [move.take(slice(row, row + 1)) for row in range(rows)]
    source, target = (1, *move.route.source.shape), (1, *move.route.target.shape)

    def in_general(row: int, scale: float, before: Array, value: Array, worth: Array) -> None:
        worth.reshape(source)[...] = moves[row].worth(value.reshape(target))
        daxpy(rates[row] * worth, before, states, scale)

    return in_general
