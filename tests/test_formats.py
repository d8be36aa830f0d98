"""Files that users stored in format 1 still open, whole, and mean what they meant."""

import numpy as np
import pytest
from support import ROOT

from stochipm import Model
from stochipm.census.account import Account
from stochipm.census.data import Census
from stochipm.dynamics.engines import engine_for
from stochipm.files import read_stage
from stochipm.kernels.system import System
from stochipm.model.years import Years
from stochipm.pipeline.plan import Plan
from stochipm.schema import read_yaml

FOLDER = ROOT / "tests/format1"


@pytest.mark.parametrize("name", ["model.yaml", "plant.yaml"])
def test_model_files_open_whole(name):
    assert Model.load(FOLDER / name).model_dump(mode="json", exclude_unset=True) == read_yaml(FOLDER / name)


def test_a_stored_ess_is_still_the_ess_of_its_stored_config_model_and_years(monkeypatch):
    monkeypatch.chdir(FOLDER)
    run = Plan(ROOT, [read_yaml("config.yaml")]).run("onopordum")
    system = System(Model.load("model.yaml"), run, Years.from_dict(read_stage("years.npz")))
    engine, ess = engine_for(system), read_stage("mine.json")
    strategy = system.strategy(ess["strategy"])
    gradient = engine.gradient(strategy, engine.residents(strategy))[1]
    assert system.named(gradient) == pytest.approx(ess["selection_gradient"], abs=1e-9)


def test_a_stored_census_opens_whole():
    stored = read_stage(FOLDER / "census.npz")
    census = Census.from_dict(stored)
    again = census.to_dict()
    for key in stored.keys() - {"format", "stochipm"}:
        np.testing.assert_array_equal(again[key], stored[key], key)
    assert census.recruit_counts().to_dict() == {2001: 1, 2002: 0}
    assert Account.from_dict(read_stage(FOLDER / "checks.json")).findings[0].lines == [8]
