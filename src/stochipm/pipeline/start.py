"""The start of a run: its signals and its helper processes. All this precedes the slow imports."""

import atexit
import gc
import logging
import threading
from functools import partial
from pathlib import Path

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
    write_log_in_utf8,
)
from stochipm.pipeline.terminal import spell_out_missing_characters

NOT_CANCELLED = "Some cluster jobs may still be in the queue. Cancel them before you run again."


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
        workflow.run_scripts_with(ForkClient(SCRIPT_PREAMBLE).run, root / "scripts")


def leave_promptly() -> None:
    """Once all is made, Python would wait a second for the scheduler's timer, and then search for garbage."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    atexit.register(gc.freeze)
