"""How a run starts, limits and stops its jobs. Snakemake has no settings for these, so this file reaches into it.

Only the fork server replaces Snakemake's way of running a job, so only it is kept to the versions that we have tested.
"""

import atexit
import gc
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import snakemake
from snakemake.logging import logger
from snakemake.shell import shell

from stochipm.errors import InputError
from stochipm.pipeline.failures import of_exit_status
from stochipm.pipeline.guard import end_own_jobs, start_guard
from stochipm.pipeline.interpreter import ignore_working_folder, make_shell_safe
from stochipm.pipeline.interrupts import is_interrupted, say, stop_at_interrupts, stop_now
from stochipm.pipeline.launcher import Server
from stochipm.pipeline.server import Request
from stochipm.pipeline.terminal import spell_out_missing_characters

FORK_SERVER_SWITCH = "STOCHIPM_FORK_SERVER"
KNOWN_SNAKEMAKE = ("9.27",)  # the releases, with any patch number, on which the fork server is tested
MOST_ANNOUNCED = 40  # scripts; so many have imported every library
OWN_SURROUNDINGS = ("conda_env", "container_img", "env_modules", "bench_record", "shadow_dir")
LOGIN_CORES = "login_node_cores"  # a resource
LONGEST_CANCELLING = 20  # seconds


def prepare_run(workflow: Any, root: Path) -> None:
    """Call this before the rest of the library is imported. `root` is the folder of our Snakefile."""
    # Another workflow that uses ours keeps its own imports, and its own answer to signals.
    if Path(workflow.main_snakefile).resolve().parent == root:
        ignore_working_folder()
        _take_over_interrupts(workflow)
    spell_out_missing_characters()
    _write_log_in_utf8()
    start_guard()
    make_shell_safe()


def _write_log_in_utf8() -> None:
    """Snakemake has opened its log in the system's encoding, which may lack the λ of a warning."""
    for handler in logger.handlers:
        if isinstance(handler, logging.FileHandler) and handler.stream is not None:
            handler.stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _take_over_interrupts(workflow: Any) -> None:
    stop_at_interrupts(
        logging.disable,  # or Snakemake would report each job that we end as a failure
        partial(_cancel_cluster_jobs, workflow),
        end_own_jobs,
        partial(_unlock, workflow),
        partial(_close_console, workflow),
        lambda: workflow._snakemake_tmp_dir.cleanup(),
        lambda: workflow.sourcecache.runtime_cache.cleanup(),
    )
    with suppress(ImportError):
        from snakemake.scheduling.job_scheduler import JobScheduler

        # The scheduler will make this the handler of SIGTERM. Its own waits for every running job.
        JobScheduler.exit_gracefully = lambda scheduler, number, frame: stop_now(number)
    if Path(shell.get_executable() or "").name == "bash":
        # Jobs leave Ctrl-C to the run, as a Python that is still importing would print a traceback.
        shell.prefix("set -euo pipefail; trap '' INT; ")


def _cancel_cluster_jobs(workflow: Any) -> None:
    """The executor's own `cancel` misses jobs that it is submitting or asking about, and may then wait for minutes."""
    scheduler = workflow.scheduler
    if scheduler is None or not workflow.is_main_process or workflow.dryrun or workflow.touch:
        return
    remaining = {job for job in scheduler.running if not job.is_local}
    deadline = time.monotonic() + LONGEST_CANCELLING
    try:
        while remaining and time.monotonic() < deadline:
            submitted = [entry for entry in list(scheduler._executor.active_jobs) if entry.job in remaining]
            if submitted:
                scheduler._executor.cancel_jobs(submitted)
            remaining -= {entry.job for entry in submitted} | {*scheduler._tofinish, *scheduler._toerror}
            time.sleep(0.05)
    finally:
        if remaining:
            say("Some cluster jobs may still be in the queue. Cancel them before you run again.")


def _unlock(workflow: Any) -> None:
    """Snakemake would remove every lock in the folder, so first make sure that this run has taken one."""
    if hasattr(workflow.persistence, "_lockfile"):
        has_lock = bool(workflow.persistence._lockfile)
    else:
        has_lock = workflow.scheduler is not None
    if has_lock:
        workflow.persistence.unlock()


def _close_console(workflow: Any) -> None:
    """It then says how far the run got. Snakemake's own way uses a queue, whose lock the interrupted code may hold."""
    if workflow.scheduler is not None:
        for handler in workflow.logger_manager.plugin_handlers:
            with handler.lock:
                handler.close()


def leave_promptly() -> None:
    """Once all is made, Python would wait a second for the scheduler's timer, and then search for garbage."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    atexit.register(gc.freeze)


def keep_on_login_node(workflow: Any, rules: list[Any]) -> None:
    """Keep these rules off the cluster, and hold them to --local-cores, which Snakemake accepts but does not apply."""
    workflow.localrules(*(rule.name for rule in rules))
    settings = workflow.resource_settings
    if settings.nodes is None or settings.local_cores is None:  # there is no cluster, or no limit
        return
    workflow.register_resource(LOGIN_CORES, settings.local_cores)
    for rule in rules:
        if not rule.resources["_cores"].is_evaluable():
            rule.resources["_cores"] = rule.resources["_cores"].constrain(settings.local_cores)
        rule.resources[LOGIN_CORES] = lambda wildcards, threads: threads


def script_of(rule: Any, folder: Path) -> str | None:
    """Return the path of a rule's script within `folder`, or None if it runs no script from there."""
    if rule.script is None:
        return None
    named = str(rule.script).replace("{params.script}", str(rule.params.get("script")))
    path = (Path(str(rule.basedir)) / named).resolve()
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else None


def add_params(rule: Any, params: dict[str, Any]) -> None:
    """Give a declared rule those of these params that it lacks. A rule that inherits from it gets them too."""
    positional, named = rule.ruleinfo.params or ((), {})
    rule.set_params(**{name: value for name, value in params.items() if name not in named})
    rule.ruleinfo.params = (positional, params | named)


def uses_fork_server() -> bool:
    switch = os.environ.get(FORK_SERVER_SWITCH) or "1"
    if switch not in ("0", "1"):
        raise InputError(
            f"the environment variable {FORK_SERVER_SWITCH} is '{switch}'. Set it to 0 to start a new Python for each "
            "job, or to 1 to use the fork server."
        )
    release = ".".join(snakemake.__version__.split(".")[:2])
    return switch == "1" and release in KNOWN_SNAKEMAKE and sys.platform == "linux"  # elsewhere, forking is not safe


def fork_scripts_in(folder: Path, workflow: Any) -> None:
    """Have the fork server run the scripts in this folder. Those with conda, containers and the like run as usual."""
    if not uses_fork_server():
        return
    from snakemake.script import PythonScript

    usual, server, started = PythonScript.execute_script, Server(), count()

    def execute_script(script: Any, fname: str, edit: bool = False) -> None:
        original = Path(script.path.get_path_or_uri(secret_free=True)).resolve()
        if edit or not original.is_relative_to(folder) or any(getattr(script, key) for key in OWN_SURROUNDINGS):
            usual(script, fname, edit)
            return
        upcoming = _scripts_to_run(folder, workflow) if next(started) == 0 else []
        status = server.run(Request(fname, str(original), str(Path.cwd()), script.resources.get("tmpdir"), upcoming))
        if (cause := of_exit_status(status)) and not is_interrupted():
            print(f"ERROR: {script.rulename}: {cause}", file=sys.stderr, flush=True)
        if status:
            raise subprocess.CalledProcessError(status, str(original))

    PythonScript.execute_script = execute_script


def _scripts_to_run(folder: Path, workflow: Any) -> list[str]:
    names = {job.rule.params.get("script") for job in list(workflow.dag.needrun_jobs())}
    return [str(folder / name) for name in names if isinstance(name, str)][:MOST_ANNOUNCED]
