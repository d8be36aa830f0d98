"""Runs on a real SLURM. They skip where no cluster answers."""

import os
import re
import shutil
import signal
import subprocess
from itertools import accumulate

import numpy as np
import pytest
from processes import PATIENCE, clutter, wait_until
from support import ROOT, Project
from workflow.test_landscapes import CONFIG, GRID

from stochipm import Population, load_model

HELD = ["--set-resources", "landscape_tile:slurm_extra='--hold'"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("local"), CONFIG)
    project.run(GRID, "--cores", 1)
    return project


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout


def queued_from(folder):
    jobs = (line.split(" ", 1) for line in slurm("squeue", "--me", "--noheader", "--format=%i %Z").splitlines())
    return [job for job, where in jobs if where == str(folder)]


@pytest.fixture
def on_slurm():
    if not (shutil.which("sbatch") and "UP" in slurm("scontrol", "ping")):
        assert not os.environ.get("STOCHIPM_REQUIRE_SLURM"), "SLURM should be running"
        pytest.skip("needs sbatch and a running SLURM, whose nodes share pytest's --basetemp")
    arguments = ["--workflow-profile", ROOT / "profiles/slurm", "--seconds-between-status-checks", 2]
    arguments += ["--slurm-init-seconds-before-status-checks", 2]
    if "accounting_storage/slurmdbd" not in slurm("scontrol", "show", "config"):
        arguments += ["--slurm-no-account", "--slurm-status-command", "squeue"]
    return arguments


def test_slurm_computes_a_life_cycles_grid_beside_a_users_python_files(on_slurm, tmp_path):
    model, settings = ROOT / "tests/fixtures/format2/biennial.yaml", {"mesh": 20, "years": 100}
    grid = {"model": "herb", "axes": {"b0": [-14, -8], "germination": [0.1, 1]}, "points": 4}
    project = Project(tmp_path, {"studies": {"herb": settings | {"model": str(model)}}, "landscapes": {"mine": grid}})
    project.command.insert(1, "-P")  # as the installed `snakemake` starts
    clutter(tmp_path)
    assert "has been submitted with SLURM jobid" in project.run("results/landscapes/mine/grid.npz", *on_slurm)
    assert not list(tmp_path.glob("*.imported"))
    expected = Population(load_model(model), **settings).invade({"germination": 0.4, "b0": [-14, -12, -10, -8]})
    found = np.load(project / "landscapes/mine/grid.npz")["log_lambda_s"]
    assert found[:, 1] == pytest.approx(expected["log_lambda_s"].tolist())


def test_slurm_gives_the_local_grid_and_remakes_only_a_cancelled_tile(on_slurm, local, tmp_path):
    project, arguments = Project(tmp_path, CONFIG | {"tile_cells": 1}), [GRID, *on_slurm]

    process = project.start(*arguments, "--retries", 0)
    jobs = wait_until(lambda: queued_from(tmp_path), process)
    slurm("scancel", jobs[0])
    output = process.communicate(timeout=900)[0]
    assert process.returncode, output
    assert output.count("has been submitted with SLURM jobid") == 3  # the tiles, and no small job
    finished = {path: path.stat().st_mtime_ns for path in (project / "landscapes").rglob("*.npz")}
    assert len(finished) == 2, output
    assert project.run(*arguments).count("has been submitted with SLURM jobid") == 1
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    np.testing.assert_allclose(*(np.load(one.folder / GRID)["log_lambda_s"] for one in (project, local)), atol=1e-12)


def test_slurm_jobs_see_the_config_that_they_were_submitted_with(on_slurm, local, tmp_path):
    project = Project(tmp_path, CONFIG, quiet=True)
    process = project.start(GRID, *on_slurm, *HELD)
    jobs = wait_until(lambda: queued_from(tmp_path), process)
    project.configure(CONFIG | {"landscapes": {"rees2009_pairwise": {"points": 60, "axes": {"intercept": [-20, -5]}}}})
    slurm("scontrol", "release", *jobs)
    output = process.communicate(timeout=900)[0]
    assert process.returncode == 0 and output.endswith(f"Open {GRID}\n"), output
    np.testing.assert_allclose(*(np.load(one.folder / GRID)["log_lambda_s"] for one in (project, local)), atol=1e-12)
    assert project.pending(GRID) == {"landscape_tile", "landscape"}


@pytest.mark.parametrize(("arguments", "limit"), [([], 2), (["--local-cores", 1], 1)])
def test_the_login_node_runs_no_more_jobs_at_once_than_it_is_allowed(on_slurm, tmp_path, arguments, limit):
    models = [f"herb{number}" for number in range(6)]
    project = Project(tmp_path, {"studies": {name: {"model": "milkvetch"} for name in models}})
    output = project.run(*(f"results/models/{name}/model.yaml" for name in models), *on_slurm, *arguments)
    events = re.findall(r"^(localrule|Finished jobid)", output, re.MULTILINE)
    running = list(accumulate(1 if event == "localrule" else -1 for event in events))
    assert len(events) == 2 * len(models) and max(running) == limit


def test_an_interrupted_run_cancels_its_cluster_jobs(on_slurm, tmp_path):
    process = Project(tmp_path, CONFIG | {"tile_cells": 1}, quiet=True).start(GRID, *on_slurm, *HELD)
    wait_until(lambda: queued_from(tmp_path), process)
    process.terminate()
    output = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 128 + signal.SIGTERM and "Interrupted by" in output, output
    assert "Traceback" not in output and "may still be in the queue" not in output, output
    wait_until(lambda: not queued_from(tmp_path))


def test_a_cluster_job_outlives_a_killed_run(on_slurm, local, tmp_path):
    process = Project(tmp_path, CONFIG).start(GRID, *on_slurm)
    (job,) = wait_until(lambda: queued_from(tmp_path), process)
    wait_until(lambda: list(tmp_path.glob(f".snakemake/slurm_logs/**/{job}.log")), process)  # it has started
    process.kill()
    process.communicate(timeout=PATIENCE)
    wait_until(lambda: not queued_from(tmp_path))
    tile = "landscapes/rees2009_pairwise/tiles/0.npz"
    found, expected = (np.load(folder / "results" / tile)["log_lambda_s"] for folder in (tmp_path, local.folder))
    np.testing.assert_allclose(found, expected, atol=1e-12)
