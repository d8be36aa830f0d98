"""The life cycles that come with the workflow, and the target `dormancy`."""

import numpy as np
import pandas as pd
import pytest
from reference.padrino_dense import growth_rate, matrix, read_tables
from support import ROOT, Project, bundled, shared

from stochipm import Population
from stochipm.pipeline.plan import Plan

EXAMPLES = [path.stem for path in sorted((ROOT / "workflow/examples").iterdir())]
SMALL = {"mesh": 30, "years": 400, "burn_in": 60}


def value(model, quantity, **settings):
    return Population(model, **settings).summary()["value"][quantity]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_is_a_study_on_its_own_mesh_and_in_the_manual(name):
    plan = Plan(ROOT, [{"studies": {"mine": {"model": name}}}])
    assert plan.run("mine").mesh == plan.run(name).mesh == bundled(name).mesh
    assert bundled(name).citation and f"`{name}`" in (ROOT / "docs/building.md").read_text()


@pytest.mark.filterwarnings("error")
def test_examples_give_their_sources_answers():
    with pytest.warns(UserWarning, match="depend on the size range"):  # the source's own range cuts off large plants
        assert value(bundled("lady_orchid"), "lambda_s") == pytest.approx(1.083989, abs=1e-6)
    assert value(bundled("platte_thistle"), "plants") == pytest.approx(436.98, abs=0.01)
    crowding = [name for name in bundled("soay_sheep").parameters if name.startswith("crowding")]
    uncrowded = bundled("soay_sheep").replaced(
        totals={}, parameters=bundled("soay_sheep").parameters | dict.fromkeys([*crowding, "females"], 0)
    )
    assert value(uncrowded, "lambda_s") == pytest.approx(1.014833, abs=1e-6)


def test_examples_from_padrino_give_its_growth_rates():
    tables, milkvetch = read_tables(shared("padrino/tables")), bundled("milkvetch")
    dry = bundled("tortoise").updated({"environment": {"covariates": {"rain": [104]}}})
    assert value(dry, "lambda_s") == pytest.approx(growth_rate(matrix(tables, "dddd39")), abs=1e-5)
    tables["IpmKernels"]["formula"] = tables["IpmKernels"]["formula"].str.replace("f_yr * d_size", "f_yr")
    for place, year in enumerate(milkvetch.environment.year_types):
        held = {name: own[place] if isinstance(own, list) else own for name, own in milkvetch.parameters.items()}
        found = value(milkvetch.replaced(parameters=held, environment={}), "lambda_s")
        assert found == pytest.approx(growth_rate(matrix(tables, "aaa318", year)), abs=3e-4)


def seed_bank(**parameters):
    return Population(bundled("carlina_seed_bank").updated({"parameters": parameters}), **SMALL)


def test_the_papers_ess_returns_when_every_seed_germinates():
    paper = Population(bundled("carlina_mixed"), **SMALL).ess()["value"]
    found = seed_bank(germination=1).ess("threshold")["value"]
    assert -3.883 * np.log(found["threshold"]) == pytest.approx(paper["flowering.intercept"], abs=2e-3)
    assert found["flowering_size"] == pytest.approx(paper["flowering_size"], rel=1e-3)


def test_dormancy_pays_only_if_years_vary():
    found = seed_bank(variation=0, seed_mortality=0.05).ess(["germination", "threshold"])
    assert (found["value"]["germination"], found.attrs["status"]) == (1, "bound")
    assert seed_bank(germination=1).invade({"germination": 0.8})["lambda_s"][0] > 1.01


def test_studies_keep_the_names_that_were_later_given_to_targets_and_examples(tmp_path):
    names = ["padrino", "dormancy", "tortoise", "carlina_seed_bank"]
    project = Project(tmp_path, {"studies": {name: {"model": "platte_thistle"} for name in names}})
    pending = project.pending(*names)
    assert {*names, "study_report"} <= pending and "dormancy_ess_table" not in pending


@pytest.mark.full
def test_the_dormancy_target(tmp_path):
    grids = {f"dormancy_{name}": {"points": 5} for name in ("constant", "half", "observed", "short_lived")}
    project = Project(tmp_path, {"models": {"carlina_seed_bank": SMALL, "carlina_mixed": SMALL}, "landscapes": grids})
    assert not any("dormancy" in rule for rule in project.pending())
    project.run("dormancy")
    assert pd.read_csv(project / "dormancy/checks.csv")["verdict"][:2].tolist() == ["holds", "holds"]
    observed = pd.read_csv(project / "dormancy/ess.csv").dropna().query("variation == 1")
    assert observed["is_ess"].all() and observed["germination"].is_monotonic_increasing
    assert (project / "dormancy/report.html").read_text().count("<img") == 2
