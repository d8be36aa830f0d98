"""Sharing a job's work among its threads."""

import multiprocessing
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Done = TypeVar("Done")


def share_out(work: Callable[[Task], Done], tasks: Sequence[Task], threads: int) -> list[Done]:
    """Each task is done whole by one process, so that no result depends on how many there are."""
    with threadpool_limits(1):
        if threads == 1:
            return list(map(work, tasks))
        die_quietly = (signal.SIGINT, signal.SIG_DFL)  # on Ctrl-C, and not each with a traceback
        with ProcessPoolExecutor(threads, multiprocessing.get_context("fork"), signal.signal, die_quietly) as pool:
            return list(pool.map(work, tasks))
