"""Formulas that are worked out every year, for many populations, into arrays that are used again."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from stochipm.buffers import CACHE_LINE
from stochipm.expressions.formula import Formula, parts_of
from stochipm.expressions.operations import OPERATIONS
from stochipm.montecarlo import Array


class Instruction(NamedTuple):
    part: Formula
    operation: Callable[..., Any]
    spent: tuple[Formula, ...]  # arguments that nothing needs afterwards, so that their arrays can take the result


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, which the vector units read a tenth faster.

    A table of populations by sizes has the populations side by side, so that each size is one run of memory.
    """
    spare = np.empty(values.size + 8)
    is_table = values.ndim > 1 and math.prod(values.shape[1:-1]) == 1
    copy = spare[-spare.ctypes.data % CACHE_LINE // 8 :][: values.size].reshape(
        values.shape, order="F" if is_table else "C"
    )
    copy[...] = values
    return copy


def compile_stages(
    stages: Sequence[Sequence[Formula]], is_live: Callable[[Formula], bool]
) -> tuple[list[Formula], list[list[Instruction]]]:
    """The largest parts that are not live, which must be given; and for each group of formulas, the
    instructions that it needs beyond those of the groups before."""
    groups = [parts_of(*formulas, is_leaf=lambda part: not is_live(part)) for formulas in stages]
    parts = list(dict.fromkeys(part for group in groups for part in group))
    computed = [part for part in parts if is_live(part) and part.arguments]
    last_user = {argument: part for part in computed for argument in part.arguments}
    # The result of another kind of function may be a view of its argument.
    viewed = {argument for part in computed if not _is_ufunc(part) for argument in part.arguments}
    passing = set(filter(_is_ufunc, computed)) - viewed - {formula for formulas in stages for formula in formulas}
    programs, waiting = [], set(computed)
    for group in groups:
        own = [part for part in group if part in waiting]
        waiting -= set(own)
        spent = [
            tuple(one for one in dict.fromkeys(part.arguments) if one in passing and last_user[one] is part)
            for part in own
        ]
        programs.append(
            [Instruction(part, OPERATIONS[part.function], free) for part, free in zip(own, spent, strict=True)]
        )
    return [part for part in parts if not is_live(part)], programs


def _is_ufunc(part: Formula) -> bool:
    return isinstance(OPERATIONS[part.function], np.ufunc)


class Runner:
    """A program at work on one memory. Its first run finds each result an array, and later ones write into it."""

    def __init__(self, program: Sequence[Instruction], memory: dict[Formula, Any]) -> None:
        self._program, self._memory = program, memory
        self._calls: list[tuple[Formula, Callable[..., Any], Callable[[Any], tuple[Any, ...]]]] | None = None

    def run(self) -> None:
        memory = self._memory
        if self._calls is None:
            self._run_first()
            return
        for part, operation, fetch in self._calls:
            memory[part] = operation(*fetch(memory))

    def _run_first(self) -> None:
        memory, free, self._calls = self._memory, list[Array](), []
        for part, operation, spent in self._program:
            result = operation(*(memory[argument] for argument in part.arguments))
            free += [memory[argument] for argument in spent]
            if not _is_ufunc(part):
                memory[part] = result
                self._calls.append((part, operation, _getter(*part.arguments)))
                continue
            if part not in memory:
                fitting = [place for place, array in enumerate(free) if array.shape == result.shape]
                memory[part] = free.pop(fitting[-1]) if fitting else aligned(result)
            memory[part][...] = result
            self._calls.append((part, partial(operation, out=memory[part]), _getter(*part.arguments)))


def _getter(*parts: Formula) -> Callable[[Any], tuple[Any, ...]]:
    return itemgetter(*parts) if len(parts) > 1 else lambda memory: (memory[parts[0]],)
