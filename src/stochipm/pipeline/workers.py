"""Sharing a job's work among its threads."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Done = TypeVar("Done")


def share_out(work: Callable[[Task], Done], tasks: Sequence[Task], threads: int) -> list[Done]:
    """Each task is done whole by one process, so that no result depends on how many there are.

    Workers start in the platform's own way, which may be a new Python. So `work` must be a function of the library,
    and can rely on nothing but its arguments.
    """
    if threads == 1:
        with threadpool_limits(1):
            return list(map(work, tasks))
    workers = []
    try:
        with ProcessPoolExecutor(threads, initializer=_start_worker) as pool:
            results = pool.map(partial(_on_one_thread, work), tasks)
            workers = multiprocessing.active_children()
            return list(results)
    except BrokenProcessPool:
        # A time limit may reach a worker before its job. A lack of memory would have ended one with SIGKILL.
        if workers and all(worker.exitcode == -signal.SIGTERM for worker in workers):
            signal.raise_signal(signal.SIGTERM)
        raise


def _on_one_thread(work: Callable[[Task], Done], task: Task) -> Done:
    with threadpool_limits(1):
        return work(task)


def _start_worker() -> None:
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # or each would print a traceback at Ctrl-C
    threading.Thread(target=_end_with_job, daemon=True).start()


def _end_with_job() -> None:
    job = multiprocessing.parent_process()
    assert job is not None
    job.join()
    os._exit(1)
