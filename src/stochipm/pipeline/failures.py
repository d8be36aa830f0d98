"""Failures that are the machine's, and neither the user's nor ours."""

import errno
import signal
from concurrent.futures.process import BrokenProcessPool

LESS_MEMORY = "Run fewer jobs at once (--cores 1), give the job more memory, or lower 'mesh', 'years' or 'replicates'."
KILLED = f"the system killed this job, which most often means that it ran out of memory. {LESS_MEMORY}"
NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is full",
    errno.EFBIG: "the disk takes no file as large as this job writes",
}


def of_exit_status(status: int) -> str | None:
    """Why a job ended, if a signal left it no chance to say. The status is then minus the signal's number."""
    if status in (-signal.SIGINT, -signal.SIGTERM):
        return "this job was interrupted."
    return KILLED if status == -signal.SIGKILL else None


def of_the_machine(error: BaseException | None) -> str | None:
    """What the machine lacked, if that is what led to this error."""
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
