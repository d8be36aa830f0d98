"""Files that users stored in formats 1 and 2 still open, whole, and mean what they meant."""

import numpy as np
import pytest
from support import ROOT

from stochipm import Model, Population
from stochipm.analysis.demography import Demography, demography
from stochipm.analysis.ess import EssReport
from stochipm.analysis.forecasts.forecast import Forecast, forecast
from stochipm.analysis.perturbation.kernel import Elasticities
from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.analysis.perturbation.parameters import Sensitivities
from stochipm.analysis.resident import ResidentSummary
from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates, to_transitions
from stochipm.census.census import Census
from stochipm.census.summary import CensusSummary
from stochipm.engine.invasion import invasion_for
from stochipm.engine.stationary import Stationary
from stochipm.engine.system import System
from stochipm.files import read_stage, write_stage
from stochipm.model.years import Years
from stochipm.pipeline.plan import Plan
from stochipm.schema import read_yaml

FOLDER, SECOND = ROOT / "tests/fixtures/format1", ROOT / "tests/fixtures/format2"


@pytest.mark.parametrize("name", ["model.yaml", "plant.yaml"])
def test_model_files_open_whole(name):
    assert Model.load(FOLDER / name).model_dump(mode="json", exclude_unset=True) == read_yaml(FOLDER / name)


def test_a_stored_ess_is_still_the_ess_of_its_stored_config_model_and_years(monkeypatch):
    monkeypatch.chdir(FOLDER)
    run = Plan(ROOT, [read_yaml("config.yaml")]).run("onopordum")
    system = System(Model.load("model.yaml"), run, Years.from_dict(read_stage("years.npz")))
    invasion, ess = invasion_for(system), read_stage("mine.json")
    strategy = system.strategy(ess["strategy"])
    gradient = invasion.gradient(strategy, invasion.residents(strategy))[1]
    assert system.named(gradient) == pytest.approx(ess["selection_gradient"], abs=1e-9)


def test_a_stored_census_opens_whole():
    stored = read_stage(FOLDER / "census.npz")
    census = Census.from_dict(stored)
    again = census.to_dict()
    for key in stored.keys() - {"format", "stochipm"}:
        np.testing.assert_array_equal(again[key], stored[key], key)
    assert census.recruit_counts().to_dict() == {2001: 1, 2002: 0}
    assert CensusSummary.from_dict(read_stage(FOLDER / "checks.json")).findings[0].lines == [8]


def test_model_files_of_format_2_keep_their_meaning():
    stored = Model.load(SECOND / "model.yaml")
    assert stored.model_dump(mode="json", by_alias=True, exclude_unset=True) == read_yaml(SECOND / "model.yaml")
    assert stored.replaced(stochipm=None) == Model.load(SECOND / "biennial.yaml")
    population = Population(Model.load(SECOND / "every_key.yaml"), mesh=20, years=60, burn_in=21, quality_nodes=5)
    with pytest.warns(UserWarning, match="cannot persist"):
        # The first release's 0.9504 was not yet that of a rare population.
        assert population.summary()["value"]["lambda_s"] == pytest.approx(0.9503964986, abs=3e-4)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("both.json", EssReport),
        ("demography.json", Demography),
        ("estimate.json", ResidentSummary),
        ("forecast.json", Forecast),
        ("ltre.json", Ltre),
        ("years.npz", Years),
        ("elasticities.npz", Elasticities),
        ("sensitivities.npz", Sensitivities),
    ],
)
def test_stage_outputs_of_format_2_open_whole(name, kind, tmp_path):
    stored = read_stage(SECOND / name)
    write_stage(tmp_path / name, kind.from_dict(stored).to_dict(), 1)
    again, beside = (
        read_stage(tmp_path / name),
        ("format", "stochipm", "seed", "search", "estimate", "stages", "size", "quality"),
    )
    assert stored["format"] == 2
    for key in [key for key in stored if not key.startswith(beside)]:
        np.testing.assert_equal(again[key], stored[key], key)


def test_stored_results_of_format_2_follow_from_their_stored_inputs(monkeypatch):
    monkeypatch.chdir(SECOND)
    run = Plan(ROOT, [read_yaml("config.yaml")]).run("biennial")
    assert run.mesh == read_stage("kernels.npz")["mesh"]
    system = System(Model.load("model.yaml"), run, Years.from_dict(read_stage("years.npz")))
    resident, invasion, ess = Stationary(system), invasion_for(system), read_stage("both.json")
    strategy = system.strategy(ess["strategy"])
    gradient = system.named(invasion.gradient(strategy, invasion.residents(strategy))[1])
    assert ess["selection_gradient"] == pytest.approx(
        {name: gradient[name] for name in ("germination", "b0")}, abs=1e-9
    )
    for name, found in (
        ("elasticities", to_transitions(resident)),
        ("sensitivities", to_parameters_and_rates(resident)),
    ):
        for key, values in read_stage(f"{name}.npz").items():
            if key.endswith(".elasticity"):
                assert found.to_dict()[key] == pytest.approx(values), key
    now = demography(resident, 1).summary
    for name, stored in read_stage("demography.json")["summary"].items():
        # What was stored has the error of the years drawn, which means over all possible years are free of.
        assert now[name].value == pytest.approx(stored["value"], rel=1e-6, abs=3 * stored["mc_se"]), name
    future = forecast(resident, **dict(run.forecast), seed=1)
    assert future.final_log_size == pytest.approx(read_stage("forecast.json")["final_log_size"])
