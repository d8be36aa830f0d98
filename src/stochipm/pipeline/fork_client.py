"""The run's side of the fork server: starting it, and handing it jobs."""

import atexit
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from dataclasses import asdict
from pathlib import Path

from stochipm.errors import InputError
from stochipm.pipeline.failures import KILLED
from stochipm.pipeline.fork_server import JobRequest
from stochipm.pipeline.interrupts import INTERRUPTS, is_interrupted

SWITCH = "STOCHIPM_FORK_SERVER"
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
    def __init__(self, preamble: str) -> None:
        """`preamble` names a module that every script imports."""
        self._preamble = preamble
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
        request = JobRequest(script, str(original), str(Path.cwd()), temporary)
        ours, theirs = socket.socketpair()
        with self._lock, theirs:
            if self._server.poll() is not None:
                self._start_server()
            socket.send_fds(self._requests, [json.dumps(asdict(request)).encode()], [theirs.fileno()])
        with ours:
            status = int(ours.recv(16) or -signal.SIGKILL)
        # A signal leaves a job no chance to say why it ended. The status is then minus the signal's number.
        if (-status in INTERRUPTS or -status == signal.SIGKILL) and not is_interrupted():
            cause = "this job was interrupted." if -status in INTERRUPTS else KILLED
            print(f"ERROR: {rule}: {cause}", file=sys.stderr, flush=True)
        if status:
            raise subprocess.CalledProcessError(status, str(original))
