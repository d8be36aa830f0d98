"""Sizes that are 0 or missing, beside a census with no fault."""

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, PAIRS, grow, observed, plant_years, study_of, transitions
from known_census import CLEAN, TRUTH, is_right

from stochipm import InputError
from stochipm.census.read import read_census


def test_clean(analyse):
    found = analyse(CLEAN)
    assert is_right(found) and found.warnings() == ""


def doomed_seedlings():
    seedlings = pd.DataFrame({"tag": range(9000, 9060), "year": [2012, 2013, 2014, 2015] * 15, "plot": "A"})
    return pd.concat([CLEAN, seedlings.assign(size=0, flowered=0, seeds=0, recruit=1)])


@pytest.mark.parametrize("columns", [LONG, LONG | {"recruit": "recruit"}])
def test_seedlings_of_size_zero_do_not_get_the_survival_of_others(analyse, columns):
    found = analyse(doomed_seedlings(), columns)
    assert is_right(found) and "by log(size + 1), set size_transform: log1p" in found.warnings()


def test_log1p_is_the_log_of_a_size_one_larger(analyse):
    rows = doomed_seedlings()
    found, shifted = analyse(rows, size_transform="log1p"), analyse(rows, derive={"size": "size + 1"})
    assert found.growth_rate == pytest.approx(shifted.growth_rate)
    assert found.summary.recruits == TRUTH["recruit"].sum() + 60
    assert found.model.size.measured(np.log(3)) == pytest.approx(2)


@pytest.mark.parametrize("transform", ["log", "log1p", "none"])
def test_zero_for_an_absent_plant_is_not_a_size(analyse, transform):
    rows = plant_years(TRUTH, padding=0).fillna({"size": 0})
    with pytest.raises(InputError, match=r"set missing: \{size: \[0\]\}"):
        analyse(rows, size_transform=transform)
    assert is_right(analyse(rows, missing={"size": [0]}))


def test_bolters_that_are_not_measured(analyse):
    rows = plant_years(observed(grow(founders=300, monocarpic=True)))
    whole = analyse(rows, life_cycle="monocarpic")
    found = analyse(
        rows.assign(size=rows["size"].mask((rows["flowered"] == 1) & (rows["tag"] % 4 > 0))), life_cycle="monocarpic"
    )
    assert "Sizes are missing more often for flowering plants" in found.warnings()
    (guess,) = found.guesses()
    assert abs(guess.lambda_otherwise - whole.growth_rate) < abs(guess.lambda_as_taken - whole.growth_rate)
    flowering = found.checked.other_readings[0].census.rows("flowering")["response"].mean()
    assert flowering == pytest.approx(rows["flowered"].mean(), rel=0.02)


def test_sizes_that_are_missing_for_the_doomed(tmp_path):
    rows = transitions(TRUTH)
    rows["size"] = rows["size"].mask((rows["survived"] == 0) & (rows["tag"] % 2 == 0) & (rows["year"] == 2011))
    warnings = read_census(study_of(tmp_path, rows, PAIRS)).summary.warnings
    assert any("Sizes are missing more often for plants that die" in warning for warning in warnings)
