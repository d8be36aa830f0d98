"""Refitting Carlina from a folder or a download."""

import hashlib
import json
import shutil
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pandas as pd
import pytest
from reference_census import ANALYSES, write_field_tables
from support import ROOT, Project, shared

from stochipm import InputError, Model
from stochipm.pipeline.download import download

FIT = "results/carlina/fit.json"
STORED = json.loads((ROOT / "workflow/stored_fit.json").read_text())


@contextmanager
def serving(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {key: leaf for name, item in items for key, leaf in leaves(item, f"{path}/{name}").items()}


@pytest.fixture(params=["simulated", pytest.param("real", marks=pytest.mark.full)])
def census_folder(request, tmp_path):
    if request.param == "simulated":
        return write_field_tables(tmp_path / "census")
    return shutil.copytree(shared("data/carlina"), tmp_path / "census", copy_function=shutil.copyfile)


@pytest.fixture(scope="module")
def simulated_fit(tmp_path_factory):
    """What the rule that makes the stored fit gives for a simulated census, which R has fitted too."""
    folder = tmp_path_factory.mktemp("field")
    Project(folder, {"field_data": str(write_field_tables(folder / "census"))}).run(FIT)
    return json.loads((folder / FIT).read_text())


def assert_has_the_values_of_r(found, expected):
    found, expected = leaves(found), leaves(expected)
    close = {key: pytest.approx(leaf, rel=2e-4) for key, leaf in expected.items() if type(leaf) is float}
    assert {key: found[key] for key in expected} == expected | close


@pytest.mark.parametrize(
    "name", ["survival_mixed", "flowering_mixed", "growth_mixed", "growth_joint", "recruit_size_joint"]
)
def test_the_stored_mixed_models_equal_lme4_and_nlme(name, simulated_fit):
    assert simulated_fit["regressions"][name].keys() == STORED["regressions"][name].keys()
    assert_has_the_values_of_r(simulated_fit["regressions"][name], ANALYSES["field_fit"]["regressions"][name])


@pytest.mark.parametrize("name", ["growth", "survival", "flowering"])
def test_the_stored_plain_regressions_equal_glm(name, simulated_fit):
    assert_has_the_values_of_r(simulated_fit["regressions"][name], ANALYSES["field_fit"]["regressions"][name])


@pytest.mark.parametrize("part", ["joint", "tests", "year_tests", "growth_years"])
def test_the_stored_correlation_and_tests_between_nested_fits_equal_r(part, simulated_fit):
    assert_has_the_values_of_r(simulated_fit[part], ANALYSES["field_fit"][part])


def test_a_download_is_kept_only_if_its_checksum_is_right(tmp_path):
    (tmp_path / "served").write_bytes(b"plants")
    with serving(tmp_path) as url:
        download(f"{url}/served", hashlib.sha256(b"plants").hexdigest(), tmp_path / "good")
        with pytest.raises(InputError, match="could not be fetched"):
            download(f"{url}/absent", "", tmp_path / "bad")
    assert (tmp_path / "good").read_bytes() == b"plants"


def test_the_workflow_refuses_a_wrong_checksum(tmp_path):
    for name in STORED["sha256"]:
        (tmp_path / name).write_text("not the census")
    with serving(tmp_path) as url:
        project = Project(tmp_path / "run", {"field_data": "download", "field_data_url": url})
        assert "wrong checksum" in project.run(FIT, fails=True)
    assert not list((project / "carlina").rglob("*.*"))


def test_the_stored_fit_equals_a_refit_of_the_download(tmp_path):
    with serving(shared("data/carlina")) as url:
        Project(tmp_path, {"field_data": "download", "field_data_url": url}).run(FIT)
    refit = json.loads((tmp_path / FIT).read_text()) | {"stochipm": STORED["stochipm"]}
    close = {
        key: pytest.approx(leaf, rel=1e-3, abs=1e-6) for key, leaf in leaves(STORED).items() if type(leaf) is float
    }
    assert leaves(refit) == leaves(STORED) | close


def test_numbers_follow_the_data(census_folder, tmp_path):
    project, found = Project(tmp_path / "run", {"field_data": str(census_folder)}), []
    growth = pd.read_csv(census_folder / "CRLNAGRW.TXT")
    for faster in (0, 0.1):
        growth.assign(lst1=growth["lst1"] + faster).to_csv(census_folder / "CRLNAGRW.TXT", index=False)
        project.run("childs2003_table1")
        intercept = Model.load(project / "models/carlina_constant/model.yaml").growth["intercept"]
        found.append((intercept, pd.read_csv(project / "childs2003/table1.csv")["model"][1]))
    assert found[1][0] - found[0][0] == pytest.approx(0.1)
    assert found[1][1] > found[0][1] + 1


def test_the_bootstrap_interval_holds_the_ess(census_folder, tmp_path):
    small = {"models": {"default": {"mesh": 20, "years": 300}}, "field_bootstrap": {"replicates": 20, "years": 300}}
    project = Project(tmp_path / "run", small | {"field_data": str(census_folder)})
    project.run("carlina_ess_interval")
    table = pd.read_csv(project / "carlina/ess_interval.csv").query("quantity == 'ess_size_at_flowering'")
    assert len(table) == 2
    assert ((table["lower"] < table["value"]) & (table["value"] < table["upper"])).all()
