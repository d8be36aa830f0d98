"""Ending a run's local jobs when the run ends, even if it was killed and could do nothing itself.

The run starts a guard: a small process that waits for the run's end of a pipe to close. A process belongs to the run if
it has inherited the run's mark in its environment, and is in the run's session. Cluster jobs inherit the mark too, but
the scheduler starts them in sessions of their own.
"""

import atexit
import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from uuid import uuid4

import psutil

MARK = "STOCHIPM_STARTED_BY"
PAUSE = 0.05  # seconds between searches for jobs


@cache  # a workflow may use ours as a module several times
def start_guard() -> None:
    """Call this before any job's process starts."""
    mark = uuid4().hex
    guard = subprocess.Popen(
        [sys.executable, "-P", "-m", "stochipm.pipeline.guard", mark, str(_session_of(os.getpid()))],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of what is sent to the run's process group
    )
    os.environ[MARK] = mark
    atexit.register(guard.kill)


def end_own_jobs() -> None:
    """End all that this process has started since `start_guard`, and all that those have started."""
    _end_jobs(os.environ[MARK], _session_of(os.getpid()))


def _session_of(pid: int) -> int:
    return os.getsid(pid) if hasattr(os, "getsid") else 0  # Windows has no sessions


def _find_jobs(mark: str, session: int) -> list[psutil.Process]:
    """Parents come before their children, so that no job outlives a worker and reports it as killed."""
    jobs = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):  # it has just ended, or is somebody else's
            if _session_of(process.pid) == session and process.environ().get(MARK) == mark:
                jobs.append((len(process.parents()), process))
    return [process for _, process in sorted(jobs, key=lambda job: job[0]) if process.pid != os.getpid()]


def _end_jobs(mark: str, session: int) -> None:
    """A process that is just starting does not show its mark yet, so two searches in a row must find nothing."""
    empty_searches = 0
    while empty_searches < 2:
        jobs = _find_jobs(mark, session)
        for job in jobs:
            with suppress(psutil.Error):
                job.kill()
        empty_searches = 0 if jobs else empty_searches + 1
        time.sleep(PAUSE)


if __name__ == "__main__":
    sys.stdin.buffer.read()  # the run writes nothing, so this returns when it has ended
    _end_jobs(mark=sys.argv[1], session=int(sys.argv[2]))
