"""Letting jobs start from a Python whose path has a space."""

import os
import shlex
import sys


def make_shell_safe() -> None:
    """Snakemake hands `sys.executable` to the shell unquoted, so an awkward one has to be found by name."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = folder + os.pathsep + os.environ.get("PATH", os.defpath)
