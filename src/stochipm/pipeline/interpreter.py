"""Making Python safe to start in people's own folders."""

import os
import shlex
import sys
from pathlib import Path


def ignore_working_folder() -> None:
    """Keep a user's random.py or numpy.py from being imported in place of the library of that name.

    `python -m` and `python -c`, which start cluster jobs and workers, look in the working folder first. So does
    Snakemake, if the Snakefile is there.
    """
    os.environ["PYTHONSAFEPATH"] = "1"
    here = Path.cwd().resolve()
    sys.path[:] = [folder for folder in sys.path if Path(folder).resolve() != here]
    sys.path_importer_cache[str(here)] = None  # so that nothing is found there, even if it is put back


def make_shell_safe() -> None:
    """Snakemake hands `sys.executable` to the shell unquoted, so an awkward one has to be found by name."""
    path = Path(sys.executable).as_posix()  # as Snakemake writes it on Windows
    if shlex.quote(path) != path:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", os.defpath)
