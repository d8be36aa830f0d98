"""One transition through some years, for one population. Small models spend their time on calls, so these make few.

Each function pauses after every year, so that the caller can take all of a year's transitions before the next's.
It is given each year's row of the kernel and its scale, and each year's states of the source and the target, flat.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv

from stochipm.engine.kernel import Move
from stochipm.montecarlo import Array

Course = Iterator[None]
Scales = Iterable[float]
States = Iterable[Array]


def _yearly(values: Array, rows: Sequence[int]) -> Iterator[Array]:
    if len(values) == 1:
        return repeat(values[0], len(rows))
    if len(values) < len(rows):  # a few kinds of year
        return map(list(values).__getitem__, rows)
    return iter(values) if rows == list(range(len(values))) else map(values.__getitem__, rows)


def _rates(move: Move, rows: Sequence[int]) -> Iterator[Array]:
    return _yearly(move.route.source.full(move.rate).reshape(len(move.rate), -1), rows)


def _matrices(move: Move, rows: Sequence[int]) -> Iterator[Array]:
    """[next size, size], in the order that BLAS reads without a copy."""
    assert move.size is not None
    return _yearly(move.size[:, 0, 0].swapaxes(1, 2), rows)


def _moves(move: Move, rows: Sequence[int]) -> Iterator[Move]:
    alone = {row: move.take(slice(row, row + 1)) for row in set(rows)}
    return map(alone.__getitem__, rows)


def _through_channel(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States) -> Course:
    """following += scale <rate, now> landing"""
    every = move.landing()
    landings, places = _yearly(every, rows), every.shape[1]
    for scale, rate, landing, now, following in zip(scales, _rates(move, rows), landings, source, target, strict=True):
        daxpy(landing, following, places, scale * ddot(rate, now))
        yield


def _through_matrix(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States) -> Course:
    """following += scale matrix (rate now)"""
    matrices = _matrices(move, rows)
    for scale, rate, matrix, now, following in zip(scales, _rates(move, rows), matrices, source, target, strict=True):
        dgemv(scale, matrix, rate * now, 1.0, following, 0, 1, 0, 1, 0, 1)  # the last says: in place; names are slow
        yield


def _rungs(move: Move) -> tuple[Array, tuple[int, int, int], int]:
    """A ladder's matrices [row, age, size, next size] but for the last age's; the shape in which all ages but one
    meet them; and the number of states of one age."""
    assert move.size is not None
    ages, qualities, sizes = move.route.source.shape
    matrices = move.size[:, : ages - 1, 0]
    return matrices, (matrices.shape[1], -1, sizes), qualities * sizes


def _up_ladder(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States) -> Course:
    """following[age + 1] += scale (rate now)[age] matrix[age]"""
    (every, shape, rung), leaving = _rungs(move), np.empty(math.prod(move.route.source.shape))
    younger, matrices = leaving[:-rung].reshape(shape), _yearly(every, rows)
    for scale, rate, matrix, now, following in zip(scales, _rates(move, rows), matrices, source, target, strict=True):
        np.multiply(rate, now, leaving)
        daxpy((younger @ matrix).ravel(), following[rung:], younger.size, scale)
        yield


def _in_general(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States) -> Course:
    """following += scale arrivals(rate now)"""
    moves, shape = _moves(move, rows), (1, *move.route.source.shape)
    for scale, rate, own, now, following in zip(scales, _rates(move, rows), moves, source, target, strict=True):
        daxpy(own.arrivals((rate * now).reshape(shape)).ravel(), following, len(following), scale)
        yield


def forward(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States) -> Course:
    """Add to the target's numbers."""
    if move.route.is_channel:
        return _through_channel(move, rows, scales, source, target)
    if move.route.is_plain:
        return _through_matrix(move, rows, scales, source, target)
    if move.route.is_ladder:
        return _up_ladder(move, rows, scales, source, target)
    return _in_general(move, rows, scales, source, target)


def supplied(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States) -> Course:
    """For a channel that delivers as many as its scale, whoever there is to use it."""
    for scale, landing, following in zip(scales, _yearly(move.landing(), rows), target, strict=True):
        daxpy(landing, following, len(landing), scale)
        yield


def backward(move: Move, rows: Sequence[int], scales: Scales, source: States, target: States, worths: States) -> Course:
    """Add to the value of the source's states, and fill in what one who takes the transition is worth."""
    years = zip(scales, _rates(move, rows), source, target, worths, strict=True)
    if move.route.is_channel:
        for (scale, rate, before, value, worth), landing in zip(years, _yearly(move.landing(), rows), strict=True):
            worth[0] = each = ddot(landing, value, len(landing))
            daxpy(rate, before, len(before), scale * each)  # before += scale <landing, value> rate
            yield
    elif move.route.is_plain:
        for (scale, rate, before, value, worth), matrix in zip(years, _matrices(move, rows), strict=True):
            daxpy(rate * value.dot(matrix, worth), before, len(before), scale)  # before += scale rate (value matrix)
            yield
    elif move.route.is_ladder:
        every, by_age, rung = _rungs(move)
        for (scale, rate, before, value, worth), matrix in zip(years, _yearly(every.swapaxes(2, 3), rows), strict=True):
            worth[-rung:] = 0
            np.matmul(value[rung:].reshape(by_age), matrix, worth[:-rung].reshape(by_age))
            daxpy(rate * worth, before, len(before), scale)
            yield
    else:
        own_shape, shape = (1, *move.route.source.shape), (1, *move.route.target.shape)
        for (scale, rate, before, value, worth), own in zip(years, _moves(move, rows), strict=True):
            worth.reshape(own_shape)[...] = own.worth(value.reshape(shape))
            daxpy(rate * worth, before, len(before), scale)
            yield
