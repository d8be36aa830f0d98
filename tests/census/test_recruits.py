"""Who is a recruit, and where recruits were counted."""

import re

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, PAIRS, grow, observed, plant_years, study_of, transitions
from known_census import AS_PAIRS, CLEAN, LAYOUTS, TRUTH, is_right, laid_out

from stochipm import InputError
from stochipm.census.read import read_census


def with_a_new_plot():
    """Plot B opens in 2014, and its plants are written as if they had just arrived."""
    truth = observed(grow(), B=(2014, 2015))
    opening = truth.query("plot == 'B' and year == 2014")
    adults = opening[["tag", "plot"]].assign(year=2013, size_next=opening["size"], recruit=0)
    truth["flowered"] = truth["flowered"].where(truth["followed"])
    return truth, pd.concat([transitions(observed(grow(), B=(2014, 2015))), adults])


def test_adults_of_a_new_plot_are_warned_of(analyse):
    warnings = analyse(with_a_new_plot()[1], PAIRS).warnings()
    assert re.search(r"Many recruits are of adult size.*above all in 2014", warnings)
    assert "if they are older plants" in warnings and "The model does not predict" in warnings


@pytest.mark.parametrize("role", ["recruit", "plot"])
def test_adults_of_a_new_plot_are_no_recruits_once_told(analyse, role):
    truth, rows = with_a_new_plot()
    found = analyse(rows, PAIRS | {role: role})
    assert is_right(found, truth) and "adult size" not in found.warnings()


def test_a_mark_on_every_plant_of_a_new_plot_makes_no_recruits(analyse):
    truth = observed(grow(), B=(2013, 2015))
    rows = plant_years(truth)
    rows.loc[(rows["plot"] == "B") & (rows["year"] == 2013), "recruit"] = 1
    assert is_right(analyse(rows, LONG | {"plot": "plot", "recruit": "recruit"}), truth)


def test_adults_that_turn_up_in_every_year_are_warned_of(analyse):
    overlooked = (CLEAN["tag"] % 3 == 0) & (CLEAN["year"] < 2012 + CLEAN["tag"] % 4) & (CLEAN["tag"] <= 120)
    assert "Many recruits are of adult size" in analyse(CLEAN[~overlooked]).warnings()


@pytest.mark.parametrize("layout", ["plant_years", "transitions"])
def test_plants_not_measured_at_first_are_no_recruits(analyse, layout):
    truth = TRUTH.assign(size=TRUTH["size"].mask((TRUTH["year"] == 2011) & (TRUTH["tag"] % 4 == 0)))
    found = analyse(plant_years(truth)) if layout == "plant_years" else analyse(transitions(truth), PAIRS)
    assert found.summary.recruits == TRUTH["recruit"].sum()
    assert "'size' is blank for 25% of plants in year 2011" in found.warnings()


def test_a_last_census_that_did_not_look_for_recruits(analyse):
    warnings = analyse(CLEAN.query("not (year == 2015 and recruit == 1)")).warnings()
    assert "There are no recruits in 2015," in warnings and "recruits in 2015 (0 found" in warnings


def test_a_blank_marker_says_that_recruits_were_not_looked_for(analyse):
    rows = transitions(TRUTH).query("not (year == 2014 and recruit == 1)")
    rows["recruit"] = rows["recruit"].mask(rows["year"] == 2014)
    assert analyse(rows, PAIRS | {"recruit": "recruit"}).census.recruit_years == [2011, 2012, 2013]


def test_a_plot_in_which_only_the_first_plants_were_followed(analyse):
    rows, columns = CLEAN.query("plot == 'A' or tag <= 120"), LONG | {"plot": "plot"}
    assert re.search(r"no recruits in .*\(plots B\).* if they were not looked for", analyse(rows, columns).warnings())
    told = analyse(rows.assign(recruit=rows["recruit"].where(rows["plot"] == "A")), columns | {"recruit": "recruit"})
    searched = TRUTH[TRUTH["plot"] == "A"]
    parents = told.census.transitions.query("offspring_counted")
    assert told.summary.recruits == searched["recruit"].sum()
    assert parents["seeds"].sum() == searched["seeds"][searched["followed"]].sum()


def test_recruits_marked_in_their_first_year_are_not_also_strangers(analyse):
    rows = transitions(TRUTH)
    rows["recruit"] = (rows.groupby("tag")["recruit"].shift() == 1).astype(int)
    columns = {role: name for role, name in PAIRS.items() if role != "id"}
    assert analyse(rows, columns | {"recruit": "recruit"}).warnings() == ""


def test_zero_for_a_plant_not_yet_born(analyse):
    rows = transitions(TRUTH).fillna({"size": 0})
    with pytest.raises(InputError, match=r"missing: \{size: \[0\]\}"):
        analyse(rows, PAIRS, size_transform="log1p")
    assert is_right(analyse(rows, PAIRS, missing={"size": [0]}), AS_PAIRS)


def test_first_sightings_are_recruits_only_if_every_id_links(analyse):
    rows = transitions(TRUTH, announce=False)
    assert analyse(rows, PAIRS).summary.recruits == TRUTH["recruit"][TRUTH["followed"]].sum()
    with pytest.raises(InputError, match="counts of recruits"):
        analyse(rows.assign(tag=rows["tag"].mask(rows["tag"] % 30 == 0)), PAIRS)


def after_a_gap(layout):
    """Nobody comes in 2013, so that year's recruits are first marked in 2014, when they are larger."""
    seen = TRUTH.query("year != 2013").copy()
    first_seen = ~seen["tag"].duplicated() & (seen["year"] > 2011)
    seen = seen.assign(recruit=first_seen.astype(int), age=np.where(first_seen, 2 - seen["recruit"], np.nan))
    if layout != "transitions":
        return seen
    return transitions(seen.assign(followed=seen["followed"] & (seen["year"] != 2012)))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_plants_first_marked_after_a_gap_give_no_recruit_size(tmp_path, layout):
    census = read_census(study_of(tmp_path, *laid_out(after_a_gap(layout), layout, "recruit"))).census
    yearlings = TRUTH.query("recruit == 1 and year in (2012, 2015)")
    assert sorted(census.rows("recruit_size")["response"]) == pytest.approx(sorted(np.log(yearlings["size"])))


def test_a_recruit_of_known_age_gives_its_size_after_a_gap(tmp_path):
    checked = read_census(study_of(tmp_path, *laid_out(after_a_gap("plant_years"), "plant_years", "recruit", "age")))
    assert len(checked.census.rows("recruit_size")) == TRUTH.query("year != 2013")["recruit"].sum()


def test_recruits_that_all_follow_a_gap_are_used_with_a_warning(tmp_path):
    rows = after_a_gap("plant_years").query("year in (2012, 2014)")
    rows["recruit"] = rows["recruit"].where(rows["year"] == 2014, 0)
    checked = read_census(study_of(tmp_path, rows, LONG | {"recruit": "recruit"}))
    assert len(checked.census.rows("recruit_size")) == rows["recruit"].sum()
    assert "some may be several years old" in "".join(checked.summary.warnings)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_newcomers_that_are_ignored_are_counted_in_a_warning(tmp_path, layout):
    overlooked = (TRUTH["recruit"] == 1) & (TRUTH["tag"] % 4 > 0)
    rows = transitions(TRUTH) if layout == "transitions" else CLEAN
    rows = rows.assign(recruit=rows["recruit"].where(rows["tag"] % 4 == 0, 0))
    study = study_of(tmp_path, *laid_out(rows, layout, "recruit"), given={"recruits": [10]})
    assert f"{overlooked.sum()} newcomers are ignored" in "".join(read_census(study).summary.warnings)


def test_newcomers_of_one_transition_are_not_the_seedlings_that_start_it(tmp_path):
    rows = transitions(TRUTH).query("year == 2013")
    rows["seedling"] = rows["tag"].isin(TRUTH.query("year == 2013 and recruit == 1")["tag"]).astype(int)
    columns = {role: name for role, name in PAIRS.items() if role not in ("id", "year")}
    study = study_of(tmp_path, rows, columns | {"recruit": "seedling"}, given={"recruits": [10]})
    assert f"{rows['recruit'].sum()} newcomers are ignored" in "".join(read_census(study).summary.warnings)
