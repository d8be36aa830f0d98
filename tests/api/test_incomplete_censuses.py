"""Invented censuses with the gaps that real ones have. They stand in for tests/census/test_real_censuses.py."""

import numpy as np
import pytest
from fieldwork import LONG, grow, observed, plant_years
from reference_census import COLUMNS, LONG_CENSUS

from stochipm import InputError, ResultWarning, fit_model

PERENNIAL = {"life_cycle": "iteroparous", "mortality": "after_flowering"}
pytestmark = pytest.mark.filterwarnings("ignore::stochipm.ResultWarning")


def test_unknown_ages_need_their_missing_code():
    unknown = (LONG_CENSUS["age"] > 1) & (LONG_CENSUS["year"] < 2004)
    rows, columns = LONG_CENSUS.assign(age=LONG_CENSUS["age"].mask(unknown, 999)), COLUMNS | {"age": "age"}
    settings = PERENNIAL | {"terms": {"flowering": ["size", "age"]}}
    with pytest.raises(InputError, match=r"set missing: \{age: \[999\]\}"):
        fit_model(rows, columns, **settings)
    model = fit_model(rows, columns, missing={"age": [999]}, **settings)
    assert model == fit_model(rows.replace({"age": {999: np.nan}}), columns, **settings)
    assert model.max_age == 2 * LONG_CENSUS["age"][~unknown].max()


def test_a_census_without_seeds_or_recruits_is_told_what_it_lacks_and_fits_once_given_it():
    columns = {role: role for role in ("size", "size_next", "survived", "flowered")}
    rows = LONG_CENSUS.dropna(subset="size")[list(columns)]
    with pytest.raises(InputError, match=r"(?s)given\.seeds.*given\.recruit_size.*given\.recruits"):
        fit_model(rows, columns, **PERENNIAL)
    given = {"seeds": {"intercept": 1, "size": 2}, "recruit_size": {"intercept": 3, "variance": 0.3}, "recruits": [100]}
    model = fit_model(rows, columns, given=given, **PERENNIAL)
    assert (model.seeds, model.recruit_size) == (given["seeds"], given["recruit_size"])


def test_plants_that_vanish_before_their_recorded_death_are_counted():
    rows = plant_years(observed(grow()), deaths=True)
    late = (rows["dead"] == 1) & (rows["year"] == 2013)
    with pytest.warns(ResultWarning, match=f"{late.sum()} plants that vanish before their death is recorded"):
        fit_model(rows.assign(year=rows["year"] + late), LONG | {"dead": "dead"}, **PERENNIAL)


def test_dormant_plants_that_nobody_marked_are_noticed():
    rows = plant_years(observed(grow(dormancy=0.15))).query("dormant == 0")
    with pytest.warns(ResultWarning, match="were found again"):
        fit_model(rows, LONG, **PERENNIAL)
