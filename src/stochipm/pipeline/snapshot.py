"""The plan as it was when a run began. A cluster job reads the Snakefile anew, when the config may have changed."""

import hashlib
import os
import pickle
from itertools import count
from pathlib import Path

from stochipm.errors import InputError
from stochipm.files import atomic
from stochipm.pipeline.plan import Plan

FOLDER = Path(".snakemake/stochipm")
_USES = count()  # a workflow may use ours as a module several times, and its jobs do so in the same order


def next_variable() -> str:
    """The environment variable that tells jobs where their plan is."""
    return f"STOCHIPM_PLAN_{next(_USES)}"


def keep_for_jobs(plan: Plan, variable: str) -> None:
    content = pickle.dumps(plan)
    path = FOLDER / f"{hashlib.sha256(content).hexdigest()[:20]}.pickle"
    if not path.exists():
        with atomic(path) as scratch:
            scratch.write_bytes(content)
    os.environ[variable] = str(path)


def as_submitted(variable: str) -> Plan:
    path = Path(os.environ.get(variable, ""))
    if not path.is_file():
        raise InputError(
            f"this job cannot find the config that it was submitted with, which the variable {variable} names. "
            f"Let jobs inherit the environment, keep {FOLDER} until they finish, and run again."
        )
    return pickle.loads(path.read_bytes())
