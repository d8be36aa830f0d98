"""Ending a run with a plain message, and naming the failures that are neither the user's nor ours."""

import errno
import os
import sys
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import NoReturn

from stochipm.errors import InputError

LESS_MEMORY = "Run fewer jobs at once (--cores 1), give the job more memory, or lower 'mesh', 'years' or 'replicates'."
KILLED = f"the system killed this job, which most often means that it ran out of memory. {LESS_MEMORY}"
NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is full",
    errno.EFBIG: "the disk takes no file as large as this job writes",
}


def stop(message: object) -> NoReturn:
    """End the run from a rule file. Snakemake would wrap an exception in a trace, which hides the message."""
    print(f"ERROR: {message}", file=sys.stderr, flush=True)
    os._exit(1)


@contextmanager
def stopping_at_bad_input() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        stop(error)


def machine_fault(error: BaseException | None) -> str | None:
    """Say what the machine lacked, if that is what led to this error."""
    while error is not None:
        number = error.errno if isinstance(error, OSError) else None
        if isinstance(error, BrokenProcessPool):
            return KILLED
        if isinstance(error, MemoryError) or number == errno.ENOMEM:
            return f"this job ran out of memory{f' ({error})' if str(error) else ''}. {LESS_MEMORY}"
        if number in NO_ROOM:
            return f"{NO_ROOM[number]}. Free some space and run again: finished results are kept."
        error = error.__cause__ or error.__context__
    return None
