"""Formulas that are worked out every year, for many populations, into arrays that are used again."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stochipm.expressions.formula import Formula, parts_of
from stochipm.expressions.operations import OPERATIONS
from stochipm.montecarlo import Array

Instruction = tuple[Formula, Callable[..., Any], bool]  # a part, its operation, and whether that can work in place


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, which the vector units read a tenth faster."""
    spare = np.empty(math.prod(values.shape) + 8)
    copy = spare[-spare.ctypes.data % 64 // 8 :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


def compile_stages(
    stages: Sequence[Sequence[Formula]], is_live: Callable[[Formula], bool]
) -> tuple[list[Formula], list[list[Instruction]]]:
    """The largest parts that are not live, which must be given; and for each group of formulas, the
    instructions that it needs beyond those of the groups before."""
    given, programs, seen = [], [], set()
    for formulas in stages:
        program = []
        for part in parts_of(*formulas, is_leaf=lambda part: not is_live(part)):
            if part in seen:
                continue
            seen.add(part)
            if not is_live(part):
                given.append(part)
            elif part.arguments:
                operation = OPERATIONS[part.function]
                program.append((part, operation, isinstance(operation, np.ufunc)))
        programs.append(program)
    return given, programs


def run(program: Sequence[Instruction], memory: dict[Formula, Any]) -> None:
    for part, operation, in_place in program:
        arguments = [memory[argument] for argument in part.arguments]
        if not in_place:
            memory[part] = operation(*arguments)
        elif part in memory:
            operation(*arguments, memory[part])
        else:
            memory[part] = aligned(operation(*arguments))
