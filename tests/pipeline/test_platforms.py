"""The same results in a cluttered folder, on a console without Greek, and however jobs and workers are started."""

import subprocess
import sys

import pytest
from fieldwork import LONG, grow, observed, plant_years
from processes import ONE_JOB, checkout_doing, clutter, customise_python
from support import ENVIRONMENT, Project

GRID = "results/landscapes/rees2009_pairwise/grid.npz"
CONFIG = {
    "models": {"carlina_mixed_fine": {"mesh": 20, "years": 100, "burn_in": 20}},
    "landscapes": {"rees2009_pairwise": {"points": 60}},
}
TWO_WORKERS = ["--cores", 2, "--set-threads", "landscape_tile=2"]
COMMAND = [sys.executable, "-P", "-c", "from stochipm.cli import main; main()"]  # as the installed script starts
NOTE_EACH_PYTHON = "import sys; print(*sys.orig_argv, file=open('pythons', 'a', encoding='utf-8'))\n"
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def pythons(project):
    """The commands that started them."""
    return (project.folder / "pythons").read_text("utf-8")


def test_plain_jobs_and_spawned_workers_give_the_same_bytes_beside_a_users_python_files(tmp_path):
    forked, plain = Project(tmp_path / "forked", CONFIG), Project(tmp_path / "plain", CONFIG)
    plain.environment = plain.environment | {"STOCHIPM_FORK_SERVER": "0"}
    customise_python(forked, NOTE_EACH_PYTHON)
    customise_python(plain, NOTE_EACH_PYTHON + "import multiprocessing; multiprocessing.set_start_method('spawn')")
    for project in (forked, plain):
        project.command = [*COMMAND, "run"]
        clutter(project.folder)
        project.run(GRID, *TWO_WORKERS)
        assert not list(project.folder.glob("*.imported"))
    assert ("pipeline.fork_server" in pythons(forked)) == (sys.platform == "linux")
    assert "pipeline.fork_server" not in pythons(plain) and "spawn_main" in pythons(plain)
    assert (plain.folder / GRID).read_bytes() == (forked.folder / GRID).read_bytes()


def test_an_unknown_snakemake_runs_plain_jobs_with_the_same_result(tmp_path):
    known, unknown = Project(tmp_path / "known"), Project(tmp_path / "unknown")
    customise_python(unknown, NOTE_EACH_PYTHON + "import snakemake; snakemake.__version__ = '9.270.0'")
    known.run(ONE_JOB), unknown.run(ONE_JOB)
    assert "pipeline.fork_server" not in pythons(unknown) and "model.py" in pythons(unknown)
    assert (known.folder / ONE_JOB).read_bytes() == (unknown.folder / ONE_JOB).read_bytes()


def test_a_misspelt_switch_is_refused(tmp_path):
    project = Project(tmp_path)
    project.environment = project.environment | {"STOCHIPM_FORK_SERVER": "of"}
    assert "STOCHIPM_FORK_SERVER is 'of'. Set it to 0" in project.run(ONE_JOB, fails=True)


@pytest.mark.parametrize("command", [[*COMMAND, "run"], [sys.executable, "-P", "-m", "snakemake"]])
def test_a_run_in_a_clone_imports_none_of_a_users_files(tmp_path, command):
    """Snakemake puts the Snakefile's folder first on Python's path."""
    project = Project(tmp_path, copy=True)
    project.command = command
    clutter(tmp_path)
    if "snakemake" in command:
        (tmp_path / "packaging.py").unlink()  # Snakemake imports it to check its own version, before any code of ours
    project.run("rees2009_table2")
    assert not list(tmp_path.glob("*.imported"))


def printed(*arguments, encoding, folder=None):
    environment = ENVIRONMENT | ASCII_LOCALE | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([*COMMAND, *arguments], env=environment, cwd=folder, capture_output=True)
    output = (done.stdout + done.stderr).decode(encoding)
    assert done.returncode == 0 and "Traceback" not in output, output
    return output


def test_a_console_without_greek_gets_it_spelt_out():
    in_full = printed("targets", encoding="utf-8")
    assert "λ" in in_full and printed("targets", encoding="cp1252") == in_full.replace("λ", "lambda")


def test_each_command_works_where_text_is_not_utf8(tmp_path):
    rows = plant_years(observed(grow()))
    rows.rename(columns={"size": "Größe_δ"}).to_csv(tmp_path / "herb.csv", index=False)
    assert "herb" in printed("init", "--census", "herb.csv", encoding="cp1252", folder=tmp_path)
    assert "Größe_δ" in (tmp_path / "config.yaml").read_text("utf-8")
    columns = LONG | {"size": "Größe_δ"}
    study = {"census": "herb.csv", "columns": columns, "life_cycle": "iteroparous", "mortality": "after_flowering"}
    Project(tmp_path, {"studies": {"herb": study}})
    assert "Größe_delta" in printed("check", encoding="cp1252", folder=tmp_path)
    printed("run", "results/herb/coefficients.csv", encoding="cp1252", folder=tmp_path)


def test_a_warning_in_greek_reaches_the_console_and_snakemakes_log(tmp_path):
    warn = "from stochipm.errors import ResultWarning; job.warn('herb', [ResultWarning('λ is in doubt.')])"
    project = checkout_doing(tmp_path, warn, **ASCII_LOCALE)
    assert "herb: lambda is in doubt." in project.run(ONE_JOB)
    (log,) = tmp_path.glob(".snakemake/log/*")
    assert "herb: λ is in doubt." in log.read_text("utf-8")


def test_the_library_and_the_commands_need_nothing_that_windows_lacks():
    code = """
import os, pkgutil, signal, socket, sys, importlib
import psutil, snakemake.cli, pandas, scipy.stats, matplotlib  # they choose what to import by the platform
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios", "pty"]))
del os.fork, os.killpg, os.getsid, os.setsid, os.getuid, os.sysconf, socket.AF_UNIX
del signal.SIGKILL, signal.SIGCHLD, signal.SIGHUP, signal.SIGALRM, signal.pthread_sigmask
import stochipm
for module in pkgutil.walk_packages(stochipm.__path__, "stochipm."):
    importlib.import_module(module.name)
from stochipm.cli import main
main(["targets"])
"""
    done = subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0 and "ellner2007_table1" in done.stdout, done.stderr
