"""A process that has the libraries loaded, and forks itself for each job. Importing them takes longer than most jobs.

Every job still has a process of its own. `fork_client.py` starts this, and it ends when Snakemake does. It ignores
interrupts, so that it can always report how a job ended.
"""

import ast
import gc
import json
import os
import runpy
import select
import signal
import socket
import sys
import tempfile
import traceback
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

from stochipm.pipeline.interrupts import INTERRUPTS

LONGEST_REQUEST = 2**16  # bytes
COMMON_MODULES = ("stochipm.pipeline.inputs", "scipy.special", "pandas")  # nearly every run needs these
# Matplotlib imports these only when it first saves a figure.
FIGURE_MODULES = (
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "fontTools.subset",
    "PIL.PngImagePlugin",
)


@dataclass(frozen=True)
class JobRequest:
    script: str  # Snakemake's copy, with the job's inputs and outputs at its top
    original: str
    folder: str
    temporary: str | None


def _load(module: str) -> None:
    with suppress(Exception):  # it will fail in the job too, which then says so
        import_module(module)
    gc.freeze()  # or each job would copy all the memory that its garbage collector looks at


@cache
def _load_imports_of(script: Path) -> None:
    with suppress(OSError, SyntaxError, ValueError):
        for statement in ast.parse(script.read_bytes()).body:
            if isinstance(statement, ast.ImportFrom):
                _load(str(statement.module))
    if "matplotlib" in sys.modules:
        for module in FIGURE_MODULES:
            _load(module)


def _run(request: JobRequest) -> int:
    """Run the job in this process, and return its exit status."""
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, INTERRUPTS)
        os.chdir(request.folder)
        if request.temporary:
            os.environ["TMPDIR"] = tempfile.tempdir = request.temporary
        runpy.run_path(request.script, run_name="__main__")
    except SystemExit as stop:
        return int(bool(stop.code))
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def _watch(request: JobRequest, reply: int) -> None:
    """Start the job and report how it ended, which it could not do itself if it were killed."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    job = os.fork()
    if job == 0:
        status = 1
        try:
            os.close(reply)
            status = _run(request)
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)
    os.write(reply, str(os.waitstatus_to_exitcode(os.waitpid(job, 0)[1])).encode())


def serve(requests: socket.socket, preamble: str) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that the system clears finished watchers away
    unloaded = [preamble, *COMMON_MODULES]
    likely_next: list[Path] = []  # the scripts beside the last one, as the rules of a topic run together
    while True:
        while (unloaded or likely_next) and not select.select([requests], [], [], 0)[0]:  # while no job waits
            if unloaded:
                _load(unloaded.pop(0))
            else:
                _load_imports_of(likely_next.pop())
        message, replies, _, _ = socket.recv_fds(requests, LONGEST_REQUEST, 1)
        if not message:
            return
        request = JobRequest(**json.loads(message))
        _load_imports_of(Path(request.original))
        likely_next = sorted(Path(request.original).parent.glob("*.py"))
        if os.fork() == 0:
            try:
                requests.close()
                _watch(request, replies[0])
            finally:
                os._exit(0)
        os.close(replies[0])


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # for the jobs, which so end without a traceback
    serve(socket.socket(fileno=int(sys.argv[1])), preamble=sys.argv[2])
    os._exit(0)  # unloading the libraries would keep the terminal waiting
