"""A recruit's row for the year before it arrives is no plant, and the row of an unmeasured plant is one."""

import numpy as np
import pandas as pd
import pytest
from fieldwork import PAIRS, study_of, transitions
from hypothesis import example, given, settings
from hypothesis import strategies as st
from known_census import AS_PAIRS, LAYOUTS, TRUTH, is_right, laid_out

from stochipm import InputError
from stochipm.census.read import read_census

# The founders' ages are unknown.
BORN = TRUTH["tag"].map(TRUTH.query("recruit == 1").set_index("tag")["year"])
AGED = TRUTH.assign(age=TRUTH["year"] - BORN + 1)
UNMEASURED = AGED.assign(size=AGED["size"].mask((AGED["year"] == 2011) & (AGED["tag"] % 6 == 0)))


def written(seen, layout, code, recruit_age=1, marked="arrival", **filled):
    """Each recruit has an arrival row. `marked` says which of its rows the recruit column marks."""
    new = seen[seen["recruit"] == 1]
    arrivals = new[["tag", "plot"]].assign(year=new["year"] - 1, size_next=new["size"], age=code, **filled)
    rows = seen[seen["followed"]] if layout == "transitions" else seen
    rows = rows.assign(age=rows["age"] - 1 + recruit_age, recruit=rows["recruit"] * (marked != "arrival"))
    return pd.concat([rows, arrivals.assign(recruit=int(marked != "first year"))], ignore_index=True)


def is_read_as(checked, truth):
    """Each recruit counts once, in its year and with its size, and the other rows are the plants that were there."""
    census, new, parents = checked.census, truth[truth["recruit"] == 1], truth[truth["followed"]]
    start = truth["year"].min() - census.transitions["year"].min()  # a file may have no years
    recruits = census.recruits.sort_values(["year", "size"])
    assert recruits["counted"].all() and (recruits["year"] + start + 1).tolist() == sorted(new["year"])
    np.testing.assert_allclose(recruits["size"], np.log(new.sort_values(["year", "size"])["size"]))
    counted = census.transitions[census.transitions["offspring_counted"]]
    assert sorted(counted["year"] + start) == sorted(parents["year"])
    assert counted["survived"].sum() == parents["survived"].sum()
    return True


@settings(max_examples=settings.default.max_examples // 4)
@given(
    layout=st.sampled_from(["transitions", *LAYOUTS]),
    code=st.sampled_from([(-1, 0), (-1, 1), (0, 1), (-9, 1), (-999, 0)]),
    filled=st.sampled_from([{}, {"survived": 1}, {"survived": 1, "flowered": 0, "seeds": 0}]),
    marked=st.sampled_from([None, "arrival", "first year", "both"]),
    ids=st.booleans(),
    unmeasured=st.booleans(),
)
@example("plant_years", (-1, 0), {"survived": 1}, None, True, True)
@example("transitions", (-1, 0), {"survived": 1, "flowered": 0}, None, False, True)
def test_an_age_code_marks_an_arrival(tmp_path_factory, layout, code, filled, marked, ids, unmeasured):
    truth = UNMEASURED if unmeasured else AGED
    rows = written(truth, layout, *code, marked, **filled)
    rows, columns = laid_out(rows, layout, "age", "survived", *["recruit"] * bool(marked))
    if layout == "transitions" and not ids:
        del columns["id"]
    checked = read_census(study_of(tmp_path_factory.mktemp("census"), rows, columns, recruit_age=code[1]))
    assert is_read_as(checked, truth)
    marked_twice = marked == "both" and "id" not in columns  # nothing then shows that they are the same plants
    assert unmeasured or marked_twice or not checked.warnings


@pytest.mark.parametrize("roles", [["age"], ["age", "recruit"]])
def test_a_few_arrivals_beside_many_yearlings_in_a_file_without_years(tmp_path, roles):
    truth = AGED.query("year == 2013 or (year == 2014 and (recruit == 0 or tag % 4 == 0))")
    truth = truth.assign(followed=truth["year"] == 2013)
    rows = written(truth, "transitions", -1, 0, "first year", survived=1, flowered=0).query("year == 2013")
    columns = {role: role for role in [*PAIRS, *roles] if role not in ("id", "year")}
    checked = read_census(study_of(tmp_path, rows, columns, recruit_age=0))
    assert is_read_as(checked, truth.assign(recruit=truth["recruit"] * ~truth["followed"]))


def test_the_growth_rate_is_right_and_a_recruit_need_not_be_measured(analyse):
    rows = written(AGED, "transitions", -1, 0, survived=1, flowered=0)
    assert is_right(analyse(rows, PAIRS | {"age": "age"}, recruit_age=0), AS_PAIRS)
    rows["size_next"] = rows["size_next"].mask((rows["age"] == -1) & (rows["tag"] % 2 == 0) & (rows["year"] == 2014))
    assert analyse(rows, PAIRS | {"age": "age"}, recruit_age=0).summary.recruits == TRUTH["recruit"].sum()


@pytest.mark.parametrize("layout", ["transitions", "plant_years"])
def test_an_arrival_row_may_have_the_year_of_the_first_size(tmp_path, layout):
    rows = written(AGED, layout, -1, survived=1)
    rows["year"] += rows["age"] == -1
    assert is_read_as(read_census(study_of(tmp_path, *laid_out(rows, layout, "age", "survived"))), AGED)


@pytest.mark.parametrize("role", ["recruit", "survived"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_arrival_row_needs_no_age(tmp_path, layout, role):
    rows = written(AGED, layout, np.nan, survived=1, flowered=0)
    assert is_read_as(read_census(study_of(tmp_path, *laid_out(rows, layout, role))), AGED)


def test_a_marked_seedling_that_is_not_measured_arrives_in_the_year_of_its_mark(tmp_path):
    truth = TRUTH.assign(size=TRUTH["size"].mask(TRUTH["recruit"] == 1))
    assert is_read_as(read_census(study_of(tmp_path, *laid_out(truth, "plant_years", "recruit"))), truth)


def test_an_unmeasured_adult_stays_one_beside_marked_arrivals(tmp_path):
    checked = read_census(study_of(tmp_path, transitions(UNMEASURED, padding=None), PAIRS | {"recruit": "recruit"}))
    assert is_read_as(checked, UNMEASURED)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_code_on_plants_that_were_there_means_unknown(tmp_path, layout):
    rows = written(UNMEASURED, layout, -1, survived=1)
    rows["age"] = rows["age"].mask(rows["size"].isna() & (rows["age"] != -1), -999)
    assert is_read_as(read_census(study_of(tmp_path, *laid_out(rows, layout, "age", "survived"))), UNMEASURED)


def test_the_advice_for_a_size_on_an_arrival_row_mends_it(tmp_path):
    rows = written(AGED, "transitions", -1, size=0.5, survived=1)
    with pytest.raises(InputError, match="that row must have no size") as refusal:
        read_census(study_of(tmp_path, rows, PAIRS | {"age": "age"}))
    derive = {"measured": str(refusal.value).split("measured: '")[1].split("'}")[0]}
    mended = study_of(tmp_path, rows, PAIRS | {"age": "age", "size": "measured"}, derive=derive)
    assert is_read_as(read_census(mended), AGED)
