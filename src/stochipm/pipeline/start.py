"""The start of a run: its signals, its console and its helper processes. All this precedes the slow imports."""

import atexit
import gc
import logging
import threading
from functools import partial
from pathlib import Path

from stochipm.pipeline import console
from stochipm.pipeline.failures import stopping_at_bad_input
from stochipm.pipeline.fork_client import ForkClient, is_fork_server_wanted
from stochipm.pipeline.guard import end_own_jobs, start_guard
from stochipm.pipeline.interpreter import ignore_working_folder, make_shell_safe
from stochipm.pipeline.interrupts import say, stop_at_interrupts, stop_now
from stochipm.pipeline.snakemake_internals import (
    IS_KNOWN_SNAKEMAKE,
    SCRIPT_PREAMBLE,
    SnakemakeWorkflow,
    hand_signals_to,
    run_snakemake,
    write_log_in_utf8,
)
from stochipm.pipeline.terminal import spell_out_missing_characters

FULL_OUTPUT = "--full-output"
# With any of these, the user has asked Snakemake itself to say more or less.
OWN_OUTPUT = "--logger --verbose --quiet -q --printshellcmds -p --debug-dag --dry-run --dryrun -n --show-failed-logs"
NOT_CANCELLED = "Some cluster jobs may still be in the queue. Cancel them before you run again."


def start_snakemake(arguments: list[str]) -> None:
    """Start Snakemake for `stochipm run`, with our quiet console unless the user asks for another."""
    if FULL_OUTPUT in arguments:
        arguments = ["--quiet=host", *(argument for argument in arguments if argument != FULL_OUTPUT)]
    elif not any(argument.partition("=")[0] in OWN_OUTPUT.split() for argument in arguments):
        arguments = ["--logger=stochipm", *arguments]
    run_snakemake(arguments, console)


@stopping_at_bad_input()
def prepare_process(workflow: SnakemakeWorkflow, root: Path) -> None:
    """Prepare the process that reads our Snakefile, which is in the folder `root`."""
    # Another workflow that uses ours keeps its own imports, and its own answer to signals.
    if workflow.main_snakefile.resolve().parent == root:
        ignore_working_folder()
        stop_at_interrupts(
            logging.disable,  # or Snakemake would report each job that we end as a failure
            partial(workflow.cancel_cluster_jobs, on_failure=partial(say, NOT_CANCELLED)),
            end_own_jobs,
            workflow.unlock,
            workflow.close_console,  # which then says how far the run got
            workflow.remove_temporary_files,
        )
        hand_signals_to(stop_now)
    spell_out_missing_characters()
    write_log_in_utf8()
    start_guard()
    make_shell_safe()
    if is_fork_server_wanted() and IS_KNOWN_SNAKEMAKE and not workflow.is_dry_run:
        client = ForkClient(root / "scripts", workflow.scripts_to_run, SCRIPT_PREAMBLE)
        workflow.run_scripts_with(client.run, root / "scripts")


def leave_promptly() -> None:
    """Once all is made, Python would wait a second for the scheduler's timer, and then search for garbage."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    atexit.register(gc.freeze)
