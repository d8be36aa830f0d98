"""The run's side of the fork server: starting it, and handing it jobs."""

import atexit
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path

from stochipm.errors import InputError
from stochipm.pipeline.failures import cause_of_exit
from stochipm.pipeline.fork_server import JobRequest
from stochipm.pipeline.interrupts import INTERRUPTS, is_interrupted

SWITCH = "STOCHIPM_FORK_SERVER"
MOST_ANNOUNCED = 40  # scripts; so many have imported every library
# A job with several threads uses them as processes.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")}
# glibc would hand large arrays back to the system, whose fresh pages then take longer to map than to fill.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}


def is_fork_server_wanted() -> bool:
    switch = os.environ.get(SWITCH) or "1"
    if switch not in ("0", "1"):
        raise InputError(
            f"the environment variable {SWITCH} is '{switch}'. Set it to 0 to start a new Python for each job, or to 1 "
            "to use the fork server."
        )
    return switch == "1" and sys.platform == "linux"  # elsewhere, forking is not safe


class ForkClient:
    def __init__(self, folder: Path, scripts_to_run: Callable[[], Iterable[str]], preamble: str) -> None:
        """The scripts are named from `folder`. `preamble` names a module that every one of them imports."""
        self._folder, self._scripts_to_run, self._preamble = folder, scripts_to_run, preamble
        self._has_announced = False
        self._lock = threading.Lock()
        self._start_server()
        atexit.register(lambda: self._server.kill())  # it may still be importing, for a run with nothing to do

    def _start_server(self) -> None:
        self._requests, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        # With -P, a numpy.py in the user's folder cannot take the library's place.
        command = [sys.executable, "-P", "-m", "stochipm.pipeline.fork_server", str(theirs.fileno()), self._preamble]
        # The server inherits this mask, and so is deaf to interrupts from its first moment.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, INTERRUPTS)
        try:
            environment = KEEP_MEMORY | os.environ | ONE_THREAD
            self._server = subprocess.Popen(command, pass_fds=[theirs.fileno()], env=environment)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    def run(self, rule: str, original: Path, script: str, temporary: str | None) -> None:
        """Run a job and wait for it. If it fails, raise what a failed command would."""
        ours, theirs = socket.socketpair()
        with self._lock, theirs:
            upcoming = [] if self._has_announced else [str(self._folder / name) for name in self._scripts_to_run()]
            self._has_announced = True
            request = JobRequest(script, str(original), str(Path.cwd()), temporary, upcoming[:MOST_ANNOUNCED])
            if self._server.poll() is not None:
                self._start_server()
            socket.send_fds(self._requests, [json.dumps(asdict(request)).encode()], [theirs.fileno()])
        with ours:
            status = int(ours.recv(16) or -signal.SIGKILL)
        if (cause := cause_of_exit(status)) and not is_interrupted():
            print(f"ERROR: {rule}: {cause}", file=sys.stderr, flush=True)
        if status:
            raise subprocess.CalledProcessError(status, str(original))
