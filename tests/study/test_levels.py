"""The levels of `by`, compared and audited."""

import pandas as pd
import pytest
from fieldwork import Analysis, study_of
from yearly_censuses import COLUMNS, FIRST, census_in

from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.study.bootstrap import Simulation
from stochipm.study.levels import LevelFitter, compare_levels

GOOD, BAD = [0.7] * 3, [-0.7] * 3
LIMITS = {"size_limits": [0.8, 150]}


def compared(tmp_path, replicates=0, **sites):
    rows = pd.concat([rows.assign(site=name) for name, rows in sites.items()])
    study = study_of(tmp_path, rows, COLUMNS | {"plot": "site"}, by="site", **LIMITS)
    simulation = Simulation(Resolution(mesh=30), 100, 10, 1)
    found = compare_levels(list(sites), LevelFitter(read_census(study).census, study, simulation, None, replicates, 50))
    return pd.DataFrame(found.rows).set_index(["level", "quantity"]), found


def test_levels_with_different_years_are_compared_in_those_that_they_share(tmp_path):
    early, late = census_in(GOOD + BAD, plants=400), census_in(BAD, 2, 400, first=FIRST + 3)
    table, found = compared(tmp_path, 10, early=early, late=late)
    one, other = (
        Analysis(study_of(tmp_path, rows[rows["year"] >= FIRST + 3], COLUMNS, **LIMITS), 30).growth_rate
        for rows in (early, late)
    )
    shared = table.loc["late", "lambda_s_difference_shared_years"]
    assert shared["value"] == pytest.approx(other - one) and shared["lower"] < 0 < shared["upper"]
    assert table["value"]["late", "lambda_s_difference"] < -0.05
    assert "'late' was followed in 2004 to 2006 and 'early' in 2001 to 2006" in found.warnings[-1].cause


def test_levels_that_share_no_year_are_said_to(tmp_path):
    table, found = compared(tmp_path, early=census_in(GOOD), late=census_in(BAD, 2, first=FIRST + 4))
    assert "They share no year" in found.warnings[-1].cause
    assert "lambda_s_difference_shared_years" not in table.loc["late"].index


def test_each_level_is_audited_under_its_name(tmp_path):
    table, found = compared(tmp_path, steady=census_in([0] * 3, plants=400), struck=census_in([1, -2, 1], 2, 400))
    assert found.warnings and all(warning.cause.startswith("In 'struck': ") for warning in found.warnings)
    assert "survivors in 2002" in found.warnings[0].cause and found.warnings[0].quantities == ()
    assert "They agree" in found.audits["steady"]
    assert "lambda_s_difference_shared_years" not in table.loc["struck"].index
