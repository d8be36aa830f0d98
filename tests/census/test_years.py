"""Years, dates and skipped censuses."""

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, PAIRS, WIDE, study_of, transitions, wide
from known_census import AS_PAIRS, CLEAN, TRUTH, is_right

from stochipm import InputError
from stochipm.census.read import read_census


def test_years_of_two_digits_run_over_a_century(analyse):
    assert is_right(analyse(CLEAN.assign(year=(CLEAN["year"] - 13) % 100)))
    table = wide(CLEAN.assign(year=((CLEAN["year"] - 13) % 100).map("{:02}".format)))
    assert is_right(analyse(table, {role: f"{role}_{{year}}" for role in ("size", "flowered", "seeds")}))


def test_recruits_with_only_a_next_year(analyse):
    rows = transitions(TRUTH).assign(year_next=lambda rows: rows["year"] + 1)
    rows["year"] = rows["year"].where(rows["size"].notna())
    assert is_right(analyse(rows, PAIRS | {"year_next": "year_next"}), AS_PAIRS)
    with pytest.raises(InputError, match=r"name that column as columns\.year_next") as refusal:
        analyse(rows, PAIRS)
    assert "delete" not in str(refusal.value)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%dT%H:%M:%SZ"]
)
@pytest.mark.parametrize("start", ["06-05", "12-20"])
def test_dates_for_years(analyse, form, start):
    dates = pd.to_datetime(CLEAN["year"].astype(str) + f"-{start}") + pd.to_timedelta(CLEAN["tag"] % 25, "D")
    found = analyse(CLEAN.assign(year=dates.dt.strftime(form)))
    assert is_right(found) and found.summary.years == [2011, 2012, 2013, 2014, 2015]


def test_columns_made_ready_for_next_year(analyse):
    assert is_right(analyse(wide(CLEAN).assign(size_2016=np.nan, flowered_2016=0), WIDE))


def test_seasons_and_a_late_census(analyse):
    year = CLEAN["year"]
    assert is_right(analyse(CLEAN.assign(year=year.astype(str) + "-" + (year - 1999).astype(str))))
    assert is_right(analyse(CLEAN.assign(year="Spring " + year.astype(str))))
    assert is_right(analyse(CLEAN.assign(year=100 * year + 6)))
    assert is_right(analyse(CLEAN.assign(year=year.astype(str) + np.where(year == 2013, "-11-01", "-04-10"))))


def test_survival_over_a_skipped_census_is_not_that_of_one_year(analyse):
    rows = TRUTH.query("year != 2013").copy()
    rows.loc[rows["year"] == 2012, "survived"] = rows["tag"].isin(rows["tag"][rows["year"] == 2014]).astype(int)
    assert analyse(rows, LONG | {"survived": "survived"}).growth_rate == pytest.approx(analyse(rows).growth_rate)
    checked = analyse(TRUTH.query("year != 2013"), LONG | {"survived": "survived"})  # only survival was recorded then
    assert 2012 in set(checked.census.rows("survival")["year"]) and "taken to be one year on" in checked.warnings()


def test_a_census_every_second_year_gives_no_yearly_rates(tmp_path):
    rows = TRUTH[TRUTH["year"] % 2 == 1].copy()
    rows["size_next"] = rows.groupby("tag")["size"].shift(-1)
    rows = rows.assign(survived=rows["size_next"].notna().astype(int)).query("year < 2015")
    checked = read_census(study_of(tmp_path, rows, PAIRS))
    assert checked.census.rows("survival").empty and "two years running" in checked.summary.warnings[0]
