"""Conditions that change steadily over a census."""

import re

import numpy as np
import pytest
from fieldwork import Analysis, study_of
from yearly_censuses import COLUMNS, census_in

FALLING = np.linspace(0.7, -0.7, 12) + np.random.default_rng(1).normal(0, 0.1, 12)
CLIMATE = {"formulas": {"survival": "size + climate"}}


def trend_causes(tmp_path, rows, **settings):
    warnings = Analysis(study_of(tmp_path, rows, COLUMNS, **settings), mesh=30).audit.warnings
    return [warning.cause for warning in warnings if "trend" in warning.cause]


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        (CLIMATE, "in climate,"),
        ({"year_effects": "fixed"}, "in the year effects of survival,"),
        ({"formulas": {"survival": "size + (1 | year)"}}, "in the year effects of survival,"),
    ],
)
def test_a_trend_is_named_with_the_growth_rate_of_the_last_years(tmp_path, settings, named):
    (cause,) = trend_causes(tmp_path, census_in(FALLING, plants=600), **settings)
    lasting = census_in([FALLING[-3:].mean()] * 3, plants=5000)
    expected = Analysis(study_of(tmp_path, lasting, COLUMNS), mesh=30).growth_rate
    assert named in cause and "2010 to 2012" in cause
    assert float(re.search(r"would be ([\d.]+)", cause)[1]) == pytest.approx(expected, abs=0.03)


def test_a_trend_that_no_single_covariate_shows_is_found_in_their_sum(tmp_path):
    rows = census_in(FALLING, plants=600)
    swing = 2 * (rows["year"] % 2) - 1
    rows = rows.assign(rain=rows["climate"] / 2 + swing, heat=rows["climate"] / 2 - swing)
    (cause,) = trend_causes(tmp_path, rows, formulas={"survival": "size + rain + heat"})
    assert "in the rates taken together" in cause


def test_the_same_years_in_random_order_are_no_trend(tmp_path):
    assert trend_causes(tmp_path, census_in(np.random.default_rng(1).permutation(FALLING)), **CLIMATE) == []


def test_a_trend_that_does_not_move_the_growth_rate_is_not_warned_of(tmp_path):
    rows = census_in(np.zeros(8), plants=3000)
    assert trend_causes(tmp_path, rows.assign(climate=rows["year"] ** 2 / 1e4), **CLIMATE) == []


def test_a_regulated_population_is_judged_by_its_numbers(tmp_path):
    (cause,) = trend_causes(tmp_path, census_in(FALLING), establishment="microsites", **CLIMATE)
    recent, usual = map(int, re.search(r"average (\d+) individuals and not (\d+)", cause).groups())
    assert recent < usual
