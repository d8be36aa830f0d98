"""A run's processes stop with it, however it is stopped."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest
from processes import ONE_JOB, PATIENCE, checkout_doing, customise_python, is_alive, wait_until
from support import Project

STALL = "import os, time; open(f'stalled.{os.getpid()}', 'w').close(); time.sleep(3600)"
TWO_WORKERS_STALL = f"from stochipm.pipeline.workers import share_out; share_out(exec, [{STALL!r}] * 2, 2)"
SPAWN = "import multiprocessing; multiprocessing.set_start_method('spawn')"


@contextmanager
def stalled_run(project, count=2):
    """Yield a run, once so many processes have stalled, and those processes. Then wait until none of it is left."""
    run = project.start(ONE_JOB)
    started = [psutil.Process(run.pid)]
    try:
        wait_until(lambda: len(list(project.folder.glob("stalled.*"))) == count, run)
        started += started[0].children(recursive=True)
        yield run, [psutil.Process(int(path.suffix[1:])) for path in project.folder.glob("stalled.*")]
        wait_until(lambda: not any(map(is_alive, started)))
    finally:
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def assert_interrupted(run, number):
    output = run.communicate(timeout=PATIENCE)[0]
    assert output.count("Interrupted by") == 1 and run.returncode == 128 + number, output
    assert not any(word in output for word in ("Traceback", "KeyboardInterrupt", "memory", "fault in")), output
    return output


@pytest.mark.parametrize(("fork_server", "spawn"), [("1", False), ("0", True)])
def test_jobs_and_workers_die_with_a_killed_run_and_nothing_else_does(tmp_path, fork_server, spawn):
    project = checkout_doing(tmp_path, TWO_WORKERS_STALL, STOCHIPM_FORK_SERVER=fork_server)
    customise_python(project, SPAWN if spawn else "")
    with stalled_run(project) as (run, workers):
        # As a cluster job does, it has the run's environment and a session of its own.
        echo = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        submitted = subprocess.Popen(["cat"], env=workers[0].environ(), start_new_session=True, **echo)
        run.kill()
    assert submitted.communicate(b"alive")[0] == b"alive"


@pytest.mark.parametrize(
    ("number", "send", "quiet", "fork_server"),
    [  # each pair of choices occurs
        (signal.SIGINT, os.killpg, True, "1"),
        (signal.SIGINT, os.killpg, False, "0"),
        (signal.SIGINT, os.kill, False, "1"),
        (signal.SIGTERM, os.killpg, False, "1"),
        (signal.SIGTERM, os.kill, True, "0"),
    ],
)
def test_an_interrupt_is_announced_and_ends_everything(tmp_path, number, send, quiet, fork_server):
    project = checkout_doing(tmp_path, TWO_WORKERS_STALL, quiet, STOCHIPM_FORK_SERVER=fork_server)
    with stalled_run(project) as (run, _):
        send(run.pid, number)
        output = assert_interrupted(run, number)
    assert ("Stopped after" in output) == quiet
    assert not list(tmp_path.glob(".snakemake/locks/*"))


def stall_at_import(module, only_if="True"):
    return (
        "import sys\n"
        "def stall(event, details):\n"
        f"    if event == 'import' and details[0] == {module!r} and {only_if}:\n"
        f"        {STALL}\n"
        "sys.addaudithook(stall)"
    )


@pytest.mark.parametrize(
    ("module", "only_if", "quiet", "fork_server"),
    [
        ("numpy", "True", True, "1"),
        ("snakemake.cli", "True", True, "1"),
        ("stochipm.pipeline.plan", "True", False, "1"),
        ("stochipm.pipeline.job", "'model.py' in sys.argv[0]", False, "0"),
    ],
    ids=["the command starts", "Snakemake starts", "the rules are read", "a job starts"],
)
def test_ctrl_c_is_as_quiet_while_things_start(tmp_path, module, only_if, quiet, fork_server):
    project = Project(tmp_path, quiet=quiet)
    project.environment = project.environment | {"STOCHIPM_FORK_SERVER": fork_server}
    customise_python(project, stall_at_import(module, only_if))
    with stalled_run(project, count=1) as (run, _):
        os.killpg(run.pid, signal.SIGINT)
        assert_interrupted(run, signal.SIGINT)


def test_an_interrupt_does_not_wait_for_a_message_that_it_cut_short(tmp_path):
    project = Project(tmp_path, quiet=True)
    stall_in_the_queue = f"""
from logging.handlers import QueueHandler
def enqueue(handler, record):
    if "Finished jobid" in record.getMessage():
        handler.queue.join()
        with handler.queue.mutex:
            {STALL}
    handler.queue.put(record)
QueueHandler.enqueue = enqueue
"""
    customise_python(project, stall_in_the_queue)
    with stalled_run(project, count=1) as (run, _):
        run.terminate()
        assert "Stopped after" in assert_interrupted(run, signal.SIGTERM)


def test_an_interrupted_run_leaves_another_runs_lock(tmp_path):
    project, lock = Project(tmp_path), tmp_path / ".snakemake/locks/0.output.lock"
    lock.parent.mkdir(parents=True)
    lock.write_text("results/report.html\n")
    stall_in_planning = f"""
import snakemake.cli, snakemake.workflow
snakemake.workflow.Workflow._build_dag = lambda workflow: exec({STALL!r})
"""
    customise_python(project, stall_in_planning)
    with stalled_run(project, count=1) as (run, _):
        run.terminate()
        assert_interrupted(run, signal.SIGTERM)
    assert lock.exists()


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("worker", signal.SIGTERM, -signal.SIGTERM),
        ("worker", signal.SIGKILL, 1),
        ("job", signal.SIGKILL, -signal.SIGKILL),
    ],
)
def test_a_job_and_its_workers_end_together_and_only_a_killed_worker_is_an_error(tmp_path, victim, number, status):
    project = Project(tmp_path)
    project.command = [sys.executable, "-c", TWO_WORKERS_STALL]
    with stalled_run(project) as (job, workers):
        (job if victim == "job" else workers[0]).send_signal(number)
        output = job.communicate(timeout=PATIENCE)[0]
    assert job.returncode == status and ("BrokenProcessPool" in output) == (status == 1)
