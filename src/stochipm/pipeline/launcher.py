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

from stochipm.pipeline.interrupts import INTERRUPTS
from stochipm.pipeline.server import Request

# A job with several threads uses them as processes.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")}
# glibc would hand large arrays back to the system, whose fresh pages then take longer to map than to fill.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}


class Server:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._start()
        atexit.register(lambda: self._process.kill())  # it may still be importing, for a run with nothing to do

    def _start(self) -> None:
        self._requests, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        # With -P, a numpy.py in the user's folder cannot take the library's place.
        command = [sys.executable, "-P", "-m", "stochipm.pipeline.server", str(theirs.fileno())]
        # It inherits the mask, and so is deaf to interrupts from its first moment.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, INTERRUPTS)
        try:
            environment = KEEP_MEMORY | os.environ | ONE_THREAD
            self._process = subprocess.Popen(command, pass_fds=[theirs.fileno()], env=environment)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    def run(self, request: Request) -> int:
        """Wait for a job, and return its exit status; or minus the signal that ended it."""
        ours, theirs = socket.socketpair()
        with self._lock, theirs:
            if self._process.poll() is not None:
                self._start()
            socket.send_fds(self._requests, [json.dumps(asdict(request)).encode()], [theirs.fileno()])
        with ours:
            return int(ours.recv(16) or -signal.SIGKILL)
