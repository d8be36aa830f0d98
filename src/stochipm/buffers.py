"""Large arrays whose memory is used again. Fresh pages take the system as long to hand over as us to fill."""

import math
import weakref

import numpy as np

from stochipm.montecarlo import Array

CACHE_LINE = 64  # bytes
LARGE_BYTES = 2**16
SPARE_BYTES = 2**26

_spare: list[Array] = []


def _give_back(memory: Array) -> None:
    _spare.append(memory)
    while sum(one.nbytes for one in _spare) > SPARE_BYTES:
        _spare.pop(0)


def buffer(*shape: int) -> Array:
    """As np.empty. Once nothing refers to the array, its memory serves a later call."""
    needed = 8 * math.prod(shape)
    if needed < LARGE_BYTES:
        return np.empty(shape)
    for place in reversed(range(len(_spare))):  # the latest is the likeliest to be in the processor's cache
        if needed + CACHE_LINE <= _spare[place].nbytes <= 2 * needed:
            memory = _spare.pop(place)
            break
    else:
        memory = np.empty(needed + needed // 16, np.uint8)  # with room for a span that is a year longer
    array = np.frombuffer(memory.data, count=math.prod(shape), offset=-memory.ctypes.data % CACHE_LINE)
    weakref.finalize(array, _give_back, memory).atexit = False
    return array.reshape(shape)


def into_buffer(operation: np.ufunc, *arguments: Array) -> Array:
    return operation(*arguments, out=buffer(*np.broadcast(*arguments).shape))
