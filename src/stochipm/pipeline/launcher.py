"""Has Snakemake start our scripts from the fork server, and not each in a new Python.

Snakemake has no setting for this, so one method of its PythonScript is wrapped. It keeps its own way for other
workflows' scripts, for conda, containers and the like, and off Linux, where forking is not safe.
"""

import atexit
import gc
import json
import os
import signal
import socket
import subprocess
import sys
import threading
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from stochipm.pipeline.failures import KILLED
from stochipm.pipeline.server import Request

# A job with several threads uses them as processes.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")}
# glibc would hand large arrays back to the system, whose fresh pages then take longer to map than to fill.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
MOST_ANNOUNCED = 40  # scripts; so many have imported every library
OWN_SURROUNDINGS = ("conda_env", "container_img", "env_modules", "bench_record", "shadow_dir")


class Server:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._start()
        atexit.register(lambda: self._process.kill())  # it may still be importing, for a run with nothing to do

    def _start(self) -> None:
        self._requests, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        # With -P, a numpy.py in the user's folder cannot take the library's place.
        command = [sys.executable, "-P", "-m", "stochipm.pipeline.server", str(theirs.fileno())]
        # It inherits the mask, so a Ctrl-C while it starts prints no traceback.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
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


def leave_promptly() -> None:
    """Once all is made, Python would wait a second for the scheduler's timer, and then search for garbage."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    atexit.register(gc.freeze)


def _scripts_to_run(folder: Path, workflow: Any) -> list[str]:
    names = {job.rule.params.get("script") for job in list(workflow.dag.needrun_jobs())}
    return [str(folder / name) for name in names if isinstance(name, str)][:MOST_ANNOUNCED]


def fork_scripts_in(folder: Path, workflow: Any) -> None:
    if sys.platform != "linux":
        return
    from snakemake.script import PythonScript  # the library itself must import without Snakemake

    usual, server, started = PythonScript.execute_script, Server(), count()

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        original = Path(script.path.get_path_or_uri(secret_free=True)).resolve()
        if edit or not original.is_relative_to(folder) or any(getattr(script, key) for key in OWN_SURROUNDINGS):
            usual(script, fname, edit)
            return
        upcoming = _scripts_to_run(folder, workflow) if next(started) == 0 else []
        status = server.run(Request(fname, str(original), str(Path.cwd()), script.resources.get("tmpdir"), upcoming))
        if status == -signal.SIGKILL:
            print(f"ERROR: {script.rulename}: {KILLED}", file=sys.stderr, flush=True)
        if status:
            raise subprocess.CalledProcessError(status, str(original))

    PythonScript.execute_script = execute_script
