"""What tests of a run's processes share. They wait for conditions, and never for a length of time."""

import pkgutil
import sys
import time
from contextlib import suppress

import psutil
from support import ROOT, Project

ONE_JOB = "results/models/onopordum/model.yaml"  # the quickest target
PATIENCE = 300  # seconds, after which a test fails rather than hangs


def wait_until(condition, run=None):
    """Return the condition's value. `run` is a process that should not end meanwhile."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert run is None or run.poll() is None, run.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def customise_python(project, code):
    """Have every Python that the project starts run this code first."""
    folder = project.folder / ".site"
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(code, encoding="utf-8")
    search_path = [str(folder), *filter(None, [project.environment.get("PYTHONPATH")])]
    project.environment = project.environment | {"PYTHONPATH": ":".join(search_path)}


def checkout_doing(folder, statement, quiet=False, **variables):
    """A checkout in which the script of ONE_JOB starts with this statement."""
    project = Project(folder, copy=True, quiet=quiet)
    project.environment = project.environment | variables
    script, head = project.folder / "scripts/stages/model.py", "def main(job: Job) -> None:\n"
    script.write_text(script.read_text("utf-8").replace(head, f"{head}    {statement}\n"), encoding="utf-8")
    return project


def clutter(folder):
    """Give the user a Python file named like each module that there is. Each leaves a trace if it is imported."""
    installed = {module.name for module in pkgutil.iter_modules()}
    siblings = {path.stem for path in ROOT.glob("scripts/*/*.py")}
    for name in {*sys.stdlib_module_names, *installed, *siblings, "stochipm"}:
        (folder / f"{name}.py").write_text(f"open('{name}.imported', 'w').close()\n")
