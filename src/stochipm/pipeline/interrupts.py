"""Stopping at Ctrl-C, or at the SIGTERM of a time limit.

The handler tidies up and ends the process itself. An exception would be raised wherever the program happened to be,
and Snakemake prints some of those as tracebacks, and waits for its running jobs after the others.
"""

import _thread
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress

INTERRUPTS = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM, as from a time limit"}
LONGEST_TIDYING = 40  # seconds

_tidying_steps: list[Callable[[], object]] = []
_is_interrupted = False


def stop_at_interrupts(*tidying_steps: Callable[[], object]) -> None:
    """From now on, an interrupt is announced, these steps are taken in order, and the process ends."""
    _tidying_steps[:] = tidying_steps
    for number in INTERRUPTS:
        if signal.getsignal(number) != signal.SIG_IGN:  # a script's background commands are meant to ignore Ctrl-C
            signal.signal(number, lambda number, frame: stop_now(number))


def add_tidying_step(step: Callable[[], object]) -> None:
    _tidying_steps.append(step)


def is_interrupted() -> bool:
    return _is_interrupted


def say(message: str) -> None:
    """Write past sys.stderr, which the interrupted code may be in the middle of using."""
    new_line = "\n" if os.isatty(2) else ""  # after the progress bar and the terminal's ^C
    with suppress(OSError):
        os.write(2, f"{new_line}{message}\n".encode())


def stop_now(number: int) -> None:
    global _is_interrupted
    if _is_interrupted:  # `timeout` signals twice, and so do people
        return
    _is_interrupted = True
    status = 128 + number
    # A step may wait for a lock that the interrupted code holds. So may threading.Thread, unlike this.
    _thread.start_new_thread(_exit_later, (status,))
    say(f"Interrupted by {INTERRUPTS[signal.Signals(number)]}. Stopping.")
    for step in [*_tidying_steps, sys.stdout.flush]:
        with suppress(Exception):  # the remaining steps are still needed
            step()
    os._exit(status)


def _exit_later(status: int) -> None:
    time.sleep(LONGEST_TIDYING)
    os._exit(status)
