"""Mistakes in the config stop the run before any job, and are named."""

import pickle

import pytest
from support import ROOT, Project

from stochipm import InputError
from stochipm.cli import main
from stochipm.pipeline.plan import Plan
from stochipm.schema import read_yaml

STUDY = {
    "census": __file__,
    "columns": {"size": "a", "size_next": "b", "survived": "c", "flowered": "d"},
    "life_cycle": "monocarpic",
    "mortality": "before_flowering",
}


def study(**changes):
    return {"studies": {"mine": STUDY | changes}}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sead": 1}, "unknown key 'sead'. Did you mean 'seed'"),
        ({"seed": -1}, "seed: should be greater than or equal to 0, not -1"),
        ({"seed": 1.5}, "seed: should be a valid integer"),
        ({"models": {"onopordun": {}}}, "'onopordun' is unknown. Did you mean 'onopordum'"),
        ({"models": {"onopordum": {"meshh": 3}}}, "models.onopordum: unknown key 'meshh'"),
        ({"models": {"default": {"years": 0}}}, "models.default: years: should be greater"),
        ({"models": {"example": {"mesh": 30}}}, "under studies.example"),
        ({"landscapes": {"rees2009_pairwise": {"points": 1}}}, "rees2009_pairwise.points"),
        (
            {"landscapes": {"mine": {"model": "carlina_mixed", "axes": {"age": [0, 1]}}}},
            "trait of carlina_mixed: 'age'",
        ),
        ({"landscapes": {"childs2003": {"ess": "nope"}}}, "childs2003.ess: 'nope' is unknown"),
        ({"landscapes": {"childs2003": {"pairwise": True}}}, "only one with 'pairwise'"),
        ({"searches": {"mine": {"free": ["intercept"], "step": True}}}, "step: needs both"),
        (study(census="absent.csv"), "studies.mine.census: there is no file 'absent.csv'"),
        (study(census="{a}.csv"), "a path with braces"),
        (study(census=[__file__, __file__]), "a file is listed twice"),
        (study(derive={"x": "a = 1"}), "studies.mine: derive.x: '=' has no meaning here. Write =="),
        (study(missing={"sizes": [0]}), "missing: 'sizes' is not a key of columns"),
        (study(life_cycle="annual"), "life_cycle: should be 'monocarpic' or 'iteroparous', not 'annual'"),
        (study(year_effects="random"), "year_effects needs columns.year"),
        (study(terms={"growth": ["age"]}), "needs columns.age"),
        (study(terms={"growht": ["size"]}), "terms.growht: should be"),
        (study(columns={"size": "a", "flowered": "b"}), "'id' is required"),
        (study(given={"seeds": {"intercept": 1, "slope": 2}}), "seeds: unknown term 'slope'"),
        (study(given={"recruit_size": {"intercept": 1}}), "recruit_size.variance: this key is required"),
        (study(search="intercept_age"), "trait of mine: 'age' is unknown"),
        ({"studies": {"mine": {"model": "absent.yaml"}}}, "absent.yaml: cannot be read"),
        ({"studies": {"../up": STUDY}}, "use only letters"),
        ({"studies": {"models": STUDY}}, "is taken"),
    ],
)
def test_a_mistake_is_named(config, message):
    with pytest.raises(InputError, match=message):
        Plan(ROOT, [config])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sead: 1", "unknown key 'sead'"),
        ("seed: 1\nseed: 2", "config.yaml, line 2: 'seed' is given twice"),
        ("field_data: nowhere", "no file 'nowhere/CRLNAGRW.TXT'"),
        ({"studies": {"rees2009": STUDY}}, "'rees2009' is taken"),
    ],
)
def test_snakemake_stops_before_any_job(text, message, tmp_path):
    assert message in Project(tmp_path, text).run(fails=True)
    assert not (tmp_path / "results").exists()


def test_labels_stay_as_they_are_written(tmp_path):
    text = "a: 010\n      b: [1.10, no, 2031-06-01]\n      c: None\n      d: null\n      2031: 1:30"
    (tmp_path / "config.yaml").write_text(f"studies:\n  mine:\n    <<: {STUDY}\n    where:\n      {text}")
    where = Plan(ROOT, [read_yaml(tmp_path / "config.yaml")]).censuses["mine"].where
    assert where == {"a": "010", "b": ["1.10", "no", "2031-06-01"], "c": "None", "d": "null", "2031": "1:30"}


def test_variants_inherit_settings_and_the_examples_can_be_turned_off():
    plan = Plan(ROOT, [{"models": {"carlina_mixed": {"burn_in": 7}}, "studies": {"example": None}, "searches": None}])
    assert (plan.run("carlina_mixed_long").burn_in, plan.run("carlina_mixed_long").years) == (7, 100_000)
    assert list(plan.studies) == ["example_fixed"]


def test_larger_tiles_ask_for_more():
    grid = {"landscapes": {"rees2009_pairwise": {"points": 1000}}}
    small, large = (Plan(ROOT, [grid | {"tile_cells": cells}]) for cells in (10_000, 500_000))
    assert (len(small.tiles("rees2009_pairwise")), len(large.tiles("rees2009_pairwise"))) == (100, 2)
    asks = [plan.tile_resources("rees2009_pairwise", 0) for plan in (small, large)]
    assert all(asks[1][key] > asks[0][key] for key in ("threads", "mem_mb", "runtime"))


def test_the_plan_that_a_cluster_job_loads_gives_the_same_params():
    plan = Plan(ROOT, [{"studies": {"mine": {"model": "milkvetch"}}}])
    loaded = pickle.loads(pickle.dumps(plan))
    assert (loaded.study("example"), loaded.recipe("mine")) == (plan.study("example"), plan.recipe("mine"))
    assert loaded.tile_resources("example_ess", 0) == plan.tile_resources("example_ess", 0)


def test_check_takes_a_config_that_changes_the_settings_of_dormancy(tmp_path, monkeypatch, capsys):
    Project(tmp_path, {"landscapes": {"dormancy_half": {"points": 5}}, "studies": {"mine": {"model": "milkvetch"}}})
    monkeypatch.chdir(tmp_path)
    main(["check"])
    assert "Its model file is sound" in capsys.readouterr().out
