"""A grid is the same however it is cut."""

import numpy as np
import pandas as pd
import pytest
from support import Project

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
