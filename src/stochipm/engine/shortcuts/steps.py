"""One transition through some years, for one population. Small models spend their time on calls, so these make few.

Each function pauses after every year, so that the caller can take all of a year's transitions before the next's.
It is given each year's row of the kernel and its scale, and each year's states of the source and the target, flat.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np
from scipy.linalg.blas import daxpy, ddot, dgemv

from stochipm.engine.kernel import TransitionKernel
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


def _rates(transition: TransitionKernel, rows: Sequence[int]) -> Iterator[Array]:
    return _yearly(transition.source.full(transition.rate).reshape(len(transition.rate), -1), rows)


def _matrices(transition: TransitionKernel, rows: Sequence[int]) -> Iterator[Array]:
    """[next size, size], in the order that BLAS reads without a copy."""
    assert transition.size is not None
    return _yearly(transition.size[:, 0, 0].swapaxes(1, 2), rows)


def _moves(transition: TransitionKernel, rows: Sequence[int]) -> Iterator[TransitionKernel]:
    alone = {row: transition.take(slice(row, row + 1)) for row in set(rows)}
    return map(alone.__getitem__, rows)


def _through_channel(
    transition: TransitionKernel, rows: Sequence[int], scales: Scales, source: States, target: States
) -> Course:
    """following += scale <rate, now> landing"""
    every = transition.destination()
    landings, places = _yearly(every, rows), every.shape[1]
    for scale, rate, landing, now, following in zip(
        scales, _rates(transition, rows), landings, source, target, strict=True
    ):
        daxpy(landing, following, places, scale * ddot(rate, now))
        yield


def _through_matrix(
    transition: TransitionKernel, rows: Sequence[int], scales: Scales, source: States, target: States
) -> Course:
    """following += scale matrix (rate now)"""
    matrices = _matrices(transition, rows)
    for scale, rate, matrix, now, following in zip(
        scales, _rates(transition, rows), matrices, source, target, strict=True
    ):
        dgemv(scale, matrix, rate * now, 1.0, following, 0, 1, 0, 1, 0, 1)  # the last says: in place; names are slow
        yield


def _rungs(transition: TransitionKernel) -> tuple[Array, tuple[int, int, int], int]:
    """A ladder's matrices [row, age, size, next size] but for the last age's; the shape in which all ages but one
    meet them; and the number of states of one age."""
    assert transition.size is not None
    ages, qualities, sizes = transition.source.shape
    matrices = transition.size[:, : ages - 1, 0]
    return matrices, (matrices.shape[1], -1, sizes), qualities * sizes


def _up_ladder(
    transition: TransitionKernel, rows: Sequence[int], scales: Scales, source: States, target: States
) -> Course:
    """following[age + 1] += scale (rate now)[age] matrix[age]"""
    (every, shape, rung), leaving = _rungs(transition), np.empty(math.prod(transition.source.shape))
    younger, matrices = leaving[:-rung].reshape(shape), _yearly(every, rows)
    for scale, rate, matrix, now, following in zip(
        scales, _rates(transition, rows), matrices, source, target, strict=True
    ):
        np.multiply(rate, now, leaving)
        daxpy((younger @ matrix).ravel(), following[rung:], younger.size, scale)
        yield


def _in_general(
    transition: TransitionKernel, rows: Sequence[int], scales: Scales, source: States, target: States
) -> Course:
    """following += scale arrivals(rate now)"""
    transitions, shape = _moves(transition, rows), (1, *transition.source.shape)
    for scale, rate, own, now, following in zip(
        scales, _rates(transition, rows), transitions, source, target, strict=True
    ):
        daxpy(own.arrivals((rate * now).reshape(shape)).ravel(), following, len(following), scale)
        yield


def forward(
    transition: TransitionKernel, rows: Sequence[int], scales: Scales, source: States, target: States
) -> Course:
    """Add to the target's numbers."""
    if transition.on_mesh.is_rank_one:
        return _through_channel(transition, rows, scales, source, target)
    if transition.on_mesh.is_one_matrix:
        return _through_matrix(transition, rows, scales, source, target)
    if transition.on_mesh.is_ladder:
        return _up_ladder(transition, rows, scales, source, target)
    return _in_general(transition, rows, scales, source, target)


def supplied(
    transition: TransitionKernel, rows: Sequence[int], scales: Scales, source: States, target: States
) -> Course:
    """For a channel that delivers as many as its scale, whoever there is to use it."""
    for scale, landing, following in zip(scales, _yearly(transition.destination(), rows), target, strict=True):
        daxpy(landing, following, len(landing), scale)
        yield


def backward(
    transition: TransitionKernel,
    rows: Sequence[int],
    scales: Scales,
    source: States,
    target: States,
    expected_values: States,
) -> Course:
    """Add to the value of the source's states, and fill in what one who takes the transition is worth."""
    years = zip(scales, _rates(transition, rows), source, target, expected_values, strict=True)
    if transition.on_mesh.is_rank_one:
        for (scale, rate, before, value, expected_value), landing in zip(
            years, _yearly(transition.destination(), rows), strict=True
        ):
            expected_value[0] = each = ddot(landing, value, len(landing))
            daxpy(rate, before, len(before), scale * each)  # before += scale <landing, value> rate
            yield
    elif transition.on_mesh.is_one_matrix:
        for (scale, rate, before, value, expected_value), matrix in zip(
            years, _matrices(transition, rows), strict=True
        ):
            daxpy(
                rate * value.dot(matrix, expected_value), before, len(before), scale
            )  # before += scale rate (value matrix)
            yield
    elif transition.on_mesh.is_ladder:
        every, by_age, rung = _rungs(transition)
        for (scale, rate, before, value, expected_value), matrix in zip(
            years, _yearly(every.swapaxes(2, 3), rows), strict=True
        ):
            expected_value[-rung:] = 0
            np.matmul(value[rung:].reshape(by_age), matrix, expected_value[:-rung].reshape(by_age))
            daxpy(rate * expected_value, before, len(before), scale)
            yield
    else:
        own_shape, shape = (1, *transition.source.shape), (1, *transition.target.shape)
        for (scale, rate, before, value, expected_value), own in zip(years, _moves(transition, rows), strict=True):
            expected_value.reshape(own_shape)[...] = own.expected_value(value.reshape(shape))
            daxpy(rate * expected_value, before, len(before), scale)
            yield
