"""A grid is the same however it is cut and wherever it runs."""

import os
import shutil
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
from support import ROOT, Project

from stochipm import Population, load_model

GRID = "results/landscapes/rees2009_pairwise/grid.npz"
CONFIG = {
    "models": {"carlina_mixed_fine": {"mesh": 20, "years": 200, "burn_in": 20}},
    "landscapes": {"rees2009_pairwise": {"points": 60}},
}


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("local"), CONFIG)
    project.run("rees2009_pairwise_invasibility", "--cores", 1)
    return project


def test_the_pairwise_table(local):
    table = pd.read_csv(local / "rees2009/pairwise_invasibility.csv")
    assert list(table) == ["resident", "invader", "log_lambda_s"]
    grid = table.pivot(index="resident", columns="invader", values="log_lambda_s")
    assert (grid.shape, grid.index[0], grid.index[-1]) == ((60, 60), -30, -1)
    assert np.diag(grid) == pytest.approx(0, abs=1e-7)
    assert grid.iloc[0, 30] > 1 and grid.iloc[30, 0] < 0  # plants that hardly flower leave microsites to others


@pytest.mark.parametrize(
    ("cells", "tiles", "arguments"), [(1, 3, []), (10**6, 1, ["--set-threads", "landscape_tile=2"])]
)
def test_tiles_and_cores_change_no_bit(local, tmp_path, cells, tiles, arguments):
    project = Project(tmp_path, CONFIG | {"tile_cells": cells})
    project.run(GRID, "--cores", 2, *arguments)
    assert len(list((project / "landscapes/rees2009_pairwise/tiles").iterdir())) == tiles
    assert (tmp_path / GRID).read_bytes() == (local.folder / GRID).read_bytes()


def test_pairwise_plots_for_another_model_and_coefficient(tmp_path):
    grid = {"model": "onopordum", "axes": {"age": [0, 2]}, "points": 6, "pairwise": True}
    project = Project(tmp_path, {"models": {"onopordum": {"years": 100}}, "landscapes": {"mine": grid}})
    project.run("landscape_mine")
    table = pd.read_csv(project / "landscapes/mine/figure.csv")
    assert table.query("resident == invader")["log_lambda_s"].tolist() == pytest.approx([0] * 6, abs=1e-12)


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


def test_slurm_computes_a_life_cycles_grid(on_slurm, tmp_path):
    model, settings = ROOT / "tests/format2/biennial.yaml", {"mesh": 20, "years": 100}
    grid = {"model": "herb", "axes": {"b0": [-14, -8], "germination": [0.1, 1]}, "points": 4}
    project = Project(tmp_path, {"studies": {"herb": settings | {"model": str(model)}}, "landscapes": {"mine": grid}})
    assert "has been submitted with SLURM jobid" in project.run("results/landscapes/mine/grid.npz", *on_slurm)
    expected = Population(load_model(model), **settings).invade({"germination": 0.4, "b0": [-14, -12, -10, -8]})
    found = np.load(project / "landscapes/mine/grid.npz")["log_lambda_s"]
    assert found[:, 1] == pytest.approx(expected["log_lambda_s"].tolist())


def test_slurm_gives_the_local_grid_and_remakes_only_a_cancelled_tile(on_slurm, local, tmp_path):
    project, arguments = Project(tmp_path, CONFIG | {"tile_cells": 1}), [GRID, *on_slurm]

    process = project.start(*arguments, "--retries", 0)
    while not (jobs := queued_from(tmp_path)):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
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
    process = project.start(GRID, *on_slurm, "--set-resources", "landscape_tile:slurm_extra='--hold'")
    while not (jobs := queued_from(tmp_path)):
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.1)
    project.configure(CONFIG | {"landscapes": {"rees2009_pairwise": {"points": 60, "axes": {"intercept": [-20, -5]}}}})
    slurm("scontrol", "release", *jobs)
    output = process.communicate(timeout=900)[0]
    assert process.returncode == 0 and output.endswith(f"Open {GRID}\n"), output
    np.testing.assert_allclose(*(np.load(one.folder / GRID)["log_lambda_s"] for one in (project, local)), atol=1e-12)
    assert project.pending(GRID) == {"landscape_tile", "landscape"}
