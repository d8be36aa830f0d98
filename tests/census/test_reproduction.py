"""Flowering and seeds: their blanks, counts and codes."""

import re

import numpy as np
import pytest
from fieldwork import LONG, PAIRS, Analysis, grow, observed, plain_lambda, plant_years, study_of, transitions
from known_census import AS_PAIRS, CLEAN, LAYOUTS, TRUTH, is_right, laid_out

from stochipm import InputError
from stochipm.census.read import read_census


@pytest.mark.parametrize("padding", [np.nan, 0])
def test_padding_sets_no_seed(analyse, padding):
    found = analyse(transitions(TRUTH, padding), PAIRS)
    assert is_right(found, AS_PAIRS) and found.warnings() == ""


def test_blanks_that_come_to_mean_no(analyse):
    rows = CLEAN.assign(flowered=CLEAN["flowered"].mask((CLEAN["flowered"] == 0) & (CLEAN["year"] >= 2013)))
    unexplained = analyse(rows)
    assert is_right(unexplained) and "In 2013, 2014, 2015, the column 'flowered'" in unexplained.warnings()
    explained = analyse(rows, LONG | {"flowered": "flowers"}, derive={"flowers": "fill(flowered, 0)"})
    assert is_right(explained) and explained.warnings() == ""


def test_blanks_that_begin_in_one_plot_are_named(analyse):
    rows = CLEAN.assign(flowered=CLEAN["flowered"].mask((CLEAN["plot"] == "B") & (CLEAN["tag"] % 3 > 0)))
    for columns in (LONG, LONG | {"plot": "plot"}):
        assert re.search(r"'flowered' is blank for \d+% of plants in plot B", analyse(rows, columns).warnings())


def test_the_advice_for_a_column_that_never_says_no_mends_it(analyse):
    rows = CLEAN.assign(seeds=CLEAN["seeds"].replace(0, np.nan))
    with pytest.raises(InputError, match="never says no") as refusal:
        analyse(rows, LONG | {"flowered": "seeds"})
    name, expression = re.search(r"derive: \{(\w+): '(.*)'\}", str(refusal.value)).groups()
    assert is_right(analyse(rows, LONG | {"flowered": name}, derive={name: expression}))


def test_flowering_from_a_count(analyse):
    assert is_right(analyse(CLEAN.drop(columns="flowered"), LONG | {"flowered": "seeds"}))


def test_an_error_counts_every_row_of_its_kind(analyse):
    with pytest.raises(InputError, match=rf"not yes or no.*\({(CLEAN['seeds'] > 1).sum()} rows") as refusal:
        analyse(CLEAN, LONG | {"recruit": "seeds"})
    assert "missing" not in str(refusal.value)


def test_a_stage_in_words(analyse):
    rows = plant_years(TRUTH, deaths=True)
    rows["stage"] = np.select([rows["dead"] == 1, rows["flowered"] == 1], ["dead", "in flower"], "leafy")
    derive = {"bloom": 'stage == "in flower"', "gone": 'stage == "dead"'}
    found = analyse(rows, LONG | {"flowered": "bloom", "dead": "gone"}, derive=derive)
    assert is_right(found) and found.warnings() == ""


def test_a_year_in_which_flowering_was_not_scored(analyse):
    rows = CLEAN.copy()
    rows.loc[rows["year"] == 2015, ["flowered", "seeds"]] = 0
    (guess,) = analyse(rows).guesses()
    assert guess.otherwise == "flowering was not scored"
    assert guess.lambda_otherwise == pytest.approx(plain_lambda(AS_PAIRS), abs=5e-4)


def test_codes_are_not_counts(analyse):
    odd = (CLEAN["flowered"] == 1) & (CLEAN["tag"] % 30 == 0)
    with pytest.raises(InputError, match=r"column 'seeds': '999' looks like a code"):
        analyse(CLEAN.assign(seeds=CLEAN["seeds"].mask(odd, 999)))
    assert "a seed count far from all" in analyse(CLEAN.assign(seeds=CLEAN["seeds"].mask(odd, 800))).warnings()
    with pytest.raises(InputError, match="seeds: every count is 0"):
        analyse(CLEAN.assign(seeds=0))
    with pytest.raises(InputError, match="If it holds codes"):
        analyse(CLEAN.assign(flowered=CLEAN["flowered"] + 1))


def test_the_wrong_life_cycle_is_named(tmp_path):
    for settings, remedy in (
        ({"life_cycle": "monocarpic"}, "set life_cycle: iteroparous"),
        ({"mortality": "before_flowering"}, "set mortality: after_flowering"),
    ):
        assert remedy in "".join(read_census(study_of(tmp_path, CLEAN, **settings)).summary.warnings)


def test_a_year_in_which_seeds_were_not_counted(analyse):
    rows = CLEAN.assign(seeds=CLEAN["seeds"].mask(CLEAN["year"] == 2015, 0))
    assert "No flowering plant has seeds in 2015" in analyse(rows, year_effects="random").warnings()


MONOCARP = observed(grow(founders=200, monocarpic=True))


def read_monocarp(folder, layout, blank):
    seen = MONOCARP.assign(flowered=MONOCARP["flowered"].mask(blank), seeds=MONOCARP["seeds"].mask(blank))
    rows = transitions(seen) if layout == "transitions" else plant_years(seen)
    return read_census(study_of(folder, *laid_out(rows, layout), life_cycle="monocarpic"))


@pytest.mark.parametrize("fate", [0, 1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_blanks_for_the_flowering_of_one_fate_can_only_mean_no(tmp_path, layout, fate):
    checked = read_monocarp(tmp_path, layout, (MONOCARP["flowered"] == 0) & (MONOCARP["survived"] == fate))
    at_risk = MONOCARP.query("followed and flowered == 0")
    assert sorted(checked.census.rows("survival")["response"]) == sorted(at_risk["survived"])
    assert len(checked.census.rows("flowering").query("year < 2015")) == MONOCARP["followed"].sum()
    assert "Those blanks were taken as no" in "".join(checked.summary.notes)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_blanks_for_flowering_are_warned_of_only_if_they_follow_fate(tmp_path, layout):
    some = np.random.default_rng(1).random(len(MONOCARP)) < 0.3
    doomed = read_monocarp(tmp_path, layout, some & (MONOCARP["survived"] == 0))
    assert "survival: the blanks in flowered" in "".join(doomed.summary.warnings)
    assert "follow fate" not in "".join(read_monocarp(tmp_path, layout, some).summary.warnings)


def test_blanks_that_hide_the_only_deaths_are_named(tmp_path):
    rows = transitions(MONOCARP)
    died = (rows["survived"] == 0) & (rows["flowered"] == 0)
    rows = rows.assign(flowered=rows["flowered"].mask(died))[~died | (died.cumsum() <= 6)].drop(columns="tag")
    columns = {role: name for role, name in PAIRS.items() if role != "id"}
    with pytest.raises(InputError, match=r"flowered is blank for all 6 plants that die.*If a blank means no"):
        read_census(study_of(tmp_path, rows, columns, life_cycle="monocarpic"))


@pytest.mark.parametrize("has_stage", [False, True])
def test_dormancy_lowers_the_growth_rate_the_other_way_unless_the_model_has_a_stage_for_it(has_stage, tmp_path):
    moves = {
        "growth": {"from": "plant", "to": "plant", "rate": "0.8 * survival", "size": "growth"},
        "retreat": {"from": "plant", "to": "dormant", "rate": "0.2 * survival"},
        "waking": {"from": "dormant", "to": "plant", "rate": "1", "size": "normal(2.5, 0.5)"},
        "birth": {
            "from": "plant",
            "to": "plant",
            "births": "flowering * seeds * establishment",
            "size": "recruit_size",
        },
    }
    model = {"stages": {"plant": {"size": {}}, "dormant": {}}, "transitions": moves} if has_stage else None
    rows = plant_years(observed(grow(dormancy=0.2)))
    found = Analysis(study_of(tmp_path, rows, LONG | {"dormant": "dormant"}, model=model))
    losses = [guess.lambda_as_taken - guess.lambda_otherwise for guess in found.guesses() if "dormant" in guess.taken]
    assert [loss > 0.01 for loss in losses] == ([] if has_stage else [True])
