"""The number of plants at two censuses in a row."""

import numpy as np
from fieldwork import grow, observed, plant_years, study_of
from hypothesis import given, settings
from hypothesis import strategies as st

from stochipm.census.read import read_census

TRUTH = observed(grow(founders=60))


@settings(max_examples=10)
@given(seed=st.integers(0, 1000), share=st.floats(0, 0.8))
def test_plants_with_no_row_for_a_year_add_nothing_to_the_growth_in_numbers(tmp_path_factory, seed, share):
    is_inside_life = TRUTH["tag"].duplicated() & TRUTH["tag"].duplicated(keep="last")
    listed = TRUTH[~(is_inside_life & (np.random.default_rng(seed).random(len(TRUTH)) < share))]
    census = read_census(study_of(tmp_path_factory.mktemp("gaps"), plant_years(listed))).census
    followed = listed[listed["followed"]].groupby("year")
    recruits = TRUTH.groupby("year")["recruit"].sum().to_numpy()[1:]
    assert census.transitions.query("head_counted").groupby("year").size().tolist() == followed.size().tolist()
    assert census.head_counts["plants"].tolist() == (followed["survived"].sum() + recruits).tolist()
