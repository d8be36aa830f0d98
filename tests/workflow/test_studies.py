"""Studies through the whole workflow."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from fieldwork import grow, observed, plant_years
from support import ROOT, Project, bundled, plain_model, shared

from stochipm import Population, load_model
from stochipm.flowering.simulated_census import simulate_census
from stochipm.model.years import draw_years
from stochipm.report.tables import read_csv, write_csv
from stochipm.schema import read_yaml
from validation.truths import STUDY, TRUTHS

QUICK = {"mesh": 30, "years": 200, "burn_in": 20, "forecast": {"replicates": 20, "horizon": 10}}
HOSTILE = "<script>alert(1)</script> $\\frac{ {x}"


def summary(project, study):
    table = pd.read_csv(project / f"{study}/summary.csv")
    assert list(table) == ["quantity", "value", "mc_se", "lower", "upper"]
    return table.set_index("quantity")


def sections(page):
    return re.findall(r'<section id="(.*?)"', page)


def test_a_census_with_awkward_names_and_ages(tmp_path):
    model = bundled("example_plant")
    census = simulate_census(model, draw_years(model, 26, 0, 1), 6, np.random.default_rng(1))
    file = "it's my $(census) 1.csv"
    census.rename(columns={"size": "__import__('os') ~ size"}).to_csv(tmp_path / file, index=False)
    study = QUICK | {
        "census": file,
        "columns": {name: name for name in census} | {"size": "__import__('os') ~ size"},
        "life_cycle": "monocarpic",
        "mortality": "before_flowering",
        "year_effects": "random",
        "terms": {"flowering": ["size", "age"], "growth": ["size", "size2"]},
        "size_name": HOSTILE,
        "size_unit": "\U00030001",  # a letter that no font has
        "description": HOSTILE,
        "bootstrap": {"replicates": 12, "years": 60},
    }
    project = Project(tmp_path, {"studies": {"my-plant": study}})
    output = project.run("my-plant")
    assert output.count("No installed font") == 1 and "Glyph" not in output
    page = (project / "my-plant/report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert sections(page)[:6] == ["brief", "doubts", "life-cycle", "audit", "elasticities", "ltre"]
    for words in (
        "flowering by logistic regression on size and age",
        "200 years after a burn-in of 20",
        "12 bootstrap",
    ):
        assert words in page.partition('id="methods"')[2]
    found = summary(project, "my-plant")
    assert found["value"]["lambda_s"] == pytest.approx(np.exp(found["value"]["log_lambda_s"]))
    assert found["value"]["lambda_s"] < found["value"]["lambda"]
    assert (
        found["lower"]["size_at_flowering"] < found["value"]["size_at_flowering"] < found["upper"]["size_at_flowering"]
    )
    coefficients = pd.read_csv(project / "my-plant/coefficients.csv")
    assert list(coefficients) == ["rate", "term", "estimate", "se", "year_sd"]
    assert {"age", "size2"} < set(coefficients["term"])
    assert pd.read_csv(project / "my-plant/aic.csv")["chosen"].sum() == 5


def test_doubts_reach_the_terminal_and_the_report(tmp_path):
    rows = plant_years(observed(grow()))
    rows = rows[(rows["plot"] == "A") | (rows["year"] > 2012)].assign(
        bed="010", tag=lambda rows: "=" + rows["tag"].astype(str)
    )
    rows.query("year < 2014").to_csv(tmp_path / "early.csv.gz", index=False)
    pd.concat([rows.query("year >= 2014"), rows[:9].assign(bed="8")]).to_csv(tmp_path / "late.csv", index=False)
    (tmp_path / "mine.yaml").write_text(
        """studies:
          mine:
            census: [early.csv.gz, late.csv]
            where: {bed: 010}
            columns: {id: tag, plot: bed, year: year, size: size, flowered: seeds, seeds: seeds}
            life_cycle: iteroparous
            mortality: after_flowering
            size_transform: log1p
            mesh: 30
            years: 200
            forecast: {replicates: 20, horizon: 10}
            bootstrap: {replicates: 2, years: 60}
        """
    )
    project = Project(tmp_path)
    output = project.run("results/mine/summary.csv", "--configfile", "mine.yaml")
    project.run("mine", "--configfile", "mine.yaml")
    page = (project / "mine/report.html").read_text()
    for warning in ("Many recruits are of adult size", "if they are older plants", "The model does not predict"):
        assert warning in output and warning in page.partition('id="results"')[0]
    assert ">010</td>" in page
    ledger = pd.read_csv(project / "mine/ledger.csv", dtype={"plot": str})
    assert (set(ledger["plot"]), ledger["id"][0], (ledger["status"] == "measured").sum()) == ({"010"}, "'=1", len(rows))
    assert pd.read_csv(project / "mine/plots.csv")["plants"].tolist() == rows.groupby("year").size().tolist()
    (guess,) = pd.read_csv(project / "mine/guesses.csv").itertuples()
    assert guess.lambda_as_taken == pytest.approx(summary(project, "mine")["value"]["lambda_s"])


def test_a_model_file_needs_no_census(tmp_path):
    plain_model(life_cycle="iteroparous").save(tmp_path / "plant.yaml")
    project = Project(tmp_path, {"studies": {"plant": QUICK | {"model": "plant.yaml"}}})
    project.run("plant")
    s, p = 1 / (1 + np.exp([-0.5, 0.4]))
    assert summary(project, "plant")["value"]["lambda"] == pytest.approx(s + s * p * 0.15 * np.exp(3))
    page = (project / "plant/report.html").read_text()
    assert "no finite ESS: flowering costs nothing" in page
    assert f"λ = {s + s * p * 0.15 * np.exp(3):.3f}" in page.partition('id="doubts"')[0]
    assert sections(page) == ["brief", "doubts", "life-cycle", "elasticities", "results", "provenance", "methods"]
    assert "midpoint rule on 30 points" in page and "environment was constant" in page


@pytest.mark.full
def test_a_rejected_model_gets_its_mend_and_no_forecast(tmp_path):
    TRUTHS["establishment varies"].census(8, np.random.default_rng(0)).assign(
        site=lambda rows: np.resize(["north", HOSTILE], len(rows))
    ).to_csv(tmp_path / "census.csv", index=False)
    study = QUICK | STUDY | {"census": "census.csv", "by": "site", "bootstrap": {"replicates": 10, "years": 60}}
    project = Project(tmp_path, {"studies": {"herb": study}})
    assert "year_effects: random" in project.run("herb")
    page, found = (project / "herb/report.html").read_text(), summary(project, "herb")
    top = page.partition('id="results"')[0]
    assert "year_effects: random" in top and "establishment: yearly" in top and "<script" not in page
    assert np.isnan(found["value"]["quasi_extinction_risk"]) and "Quasi-extinction risk" not in page
    assert (
        "maximises λs" in page and abs(found["value"]["ess_threshold_microsites"] - found["value"]["ess_threshold"]) > 1
    )
    levels = pd.read_csv(project / "herb/by.csv").set_index("quantity").loc["lambda_s_difference"]
    assert levels["lower"] < 0 < levels["upper"]  # the sites are alike
    assert pd.read_csv(project / "herb/by_contributions.csv")["contribution"].sum() == pytest.approx(levels["value"])
    assert [load_model(path).format for path in (project / "herb/by").glob("*.yaml")] == [1, 1]


@pytest.mark.full
def test_a_life_cycle_goes_through_every_stage(tmp_path):
    content = read_yaml(ROOT / "tests/fixtures/format2/biennial.yaml") | {"name": HOSTILE}
    content["stages"]["rosette"]["size"]["name"] = HOSTILE
    (tmp_path / "model.yaml").write_text(yaml.safe_dump(content))
    config = {
        "searches": {"timing": {"free": ["b0"]}},
        "landscapes": {"pairs": {"model": "herb", "axes": {"germination": None}, "points": 5, "pairwise": True}},
        "studies": {"herb": QUICK | {"model": "model.yaml", "search": "timing"}},
    }
    project, stages = Project(tmp_path, config), ["ergodicity", "average_year", "invasion/timing.vs.estimate"]
    others = [f"results/models/herb/{name}" for name in ("simulated_census.csv", *(f"{one}.json" for one in stages))]
    project.run("herb", "landscape_pairs", *others)
    page = (project / "herb/report.html").read_text()
    assert "<script" not in page and "<math" in page and "convergence stable" in page
    found = summary(project, "herb")["value"]
    population = Population(load_model(tmp_path / "model.yaml"), mesh=30, years=200, burn_in=20)
    assert found["ess_b0"] == pytest.approx(population.ess("b0")["value"]["b0"])
    assert found["R0_fixed_totals"] == pytest.approx(population.demography()["value"]["R0"])
    pairs = pd.read_csv(project / "landscapes/pairs/figure.csv").query("resident == 1")
    direct = population.invade({"germination": pairs["invader"].tolist()}, {"germination": 1})
    assert pairs["log_lambda_s"].tolist() == pytest.approx(direct["log_lambda_s"].tolist(), abs=1e-9)
    assert set(pd.read_csv(project / "models/herb/simulated_census.csv")["stage"]) == {"rosette", "seed"}
    assert "format 1" in project.run("results/models/herb/year_by_year.json", fails=True)


def test_silwood_is_told_what_it_lacks_and_runs_once_given_it(tmp_path):
    study = QUICK | {
        "census": str(shared("data/censuses/dataIPMpackSilwood.csv")),
        "where": {"Species": "S.jacobea"},
        "columns": {"size": "rosetteDiam", "size_next": "rosetteDiamNext", "survived": "surv", "flowered": "flowered"},
        "life_cycle": "monocarpic",
        "mortality": "before_flowering",
        "bootstrap": {"replicates": 0},
    }
    project = Project(tmp_path, {"studies": {"ragwort": study}})
    output = project.run("ragwort", fails=True)
    assert all(key in output for key in ("given.seeds", "given.recruit_size", "given.recruits", "line 104"))
    given = {"seeds": {"intercept": 1, "size": 2}, "recruit_size": {"intercept": 2, "variance": 0.3}, "recruits": [100]}
    project.configure({"studies": {"ragwort": study | {"given": given}}})
    project.run("ragwort")
    assert summary(project, "ragwort")["value"]["lambda"] > 0
    assert "assumed values for seeds" in (project / "ragwort/report.html").read_text().partition('id="doubts"')[0]
    assert (
        pd.read_csv(project / "ragwort/rows.csv").query("rate == 'survival' and outcome == 'used'")["rows"].item()
        == 148
    )


def test_text_stays_text_in_spreadsheets(tmp_path):
    write_csv(tmp_path / "table.csv", [{"a": "=1+1", "b": "@x", "c": -1.5, "d": "-2"}])
    assert read_csv(tmp_path / "table.csv") == [{"a": "'=1+1", "b": "'@x", "c": "-1.5", "d": "-2"}]
