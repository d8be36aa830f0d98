"""Deaths, dormancy and plants that vanish."""

import re

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, PAIRS, WIDE, grow, observed, plain_lambda, plant_years, study_of, transitions, wide
from known_census import AS_PAIRS, CLEAN, LAYOUTS, TRUTH, is_right, laid_out

from stochipm import InputError
from stochipm.census.read import read_census


def test_columns_for_death_and_dormancy_with_years_of_two_and_four_digits(analyse):
    truth = observed(grow(dormancy=0.1))
    rows = plant_years(truth, deaths=True)
    rows.loc[rows["dormant"] == 1, ["flowered", "seeds"]] = np.nan
    table = wide(rows.assign(dead=rows["dead"].replace(0, np.nan), dormant=rows["dormant"].replace(0, np.nan)))
    table = table.rename(columns=lambda name: re.sub(r"^(size|flowered|seeds)_20", r"\1", name))
    columns = {role: f"{role}{{year}}" for role in ("size", "flowered", "seeds")}
    found = analyse(table, columns | {"dead": "dead_{year}", "dormant": "dormant_{year}"})
    assert is_right(found, truth)
    assert (found.census.transitions["survived"] == 0).sum() == (truth["survived"] == 0).sum()
    unmarked = analyse(table, columns)
    assert re.search("vanish at the last census count as dead, though", unmarked.warnings())


@pytest.mark.parametrize("vanished", [None, "dead", "unknown"])
def test_what_became_of_the_vanished_is_given_both_ways(analyse, vanished):
    rows = plant_years(TRUTH, deaths=True)
    lost = (rows["dead"] == 1) & (rows["tag"] % 3 == 0)
    unknown = TRUTH.assign(survived=TRUTH["survived"].mask((TRUTH["survived"] == 0) & (TRUTH["tag"] % 3 == 0)))
    found = analyse(rows[~lost], LONG | {"dead": "dead"}, vanished=vanished)
    expected = [plain_lambda(TRUTH), plain_lambda(unknown)]
    first, second = expected if vanished == "dead" else expected[::-1]
    assert f"λ is {first:.3f} that way, and {second:.3f} if" in found.warnings()


def test_plants_that_died_and_got_no_row(analyse):
    rows = transitions(TRUTH)
    rows = rows[~((rows["survived"] == 0) & (rows["flowered"] == 0) & (rows["year"] > 2011) & (rows["tag"] % 2 == 0))]
    assert re.search(
        r"vanish with no death recorded have an unknown fate.* if they died", analyse(rows, PAIRS).warnings()
    )
    assert analyse(rows, PAIRS, vanished="dead").fits["survival"].estimate == pytest.approx(
        analyse(CLEAN).fits["survival"].estimate
    )
    without_ids = {role: name for role, name in PAIRS.items() if role != "id"}
    assert "fewer plants start a transition" in analyse(rows, without_ids).warnings()


@pytest.mark.parametrize("fate", [0, 1])
def test_a_fate_that_is_filled_in_for_the_last_year(analyse, fate):
    found = analyse(TRUTH.fillna({"survived": fate}), LONG | {"survived": "survived"})
    assert is_right(found) and "every plant has the same fate" in found.warnings()
    assert "if they are real" in found.warnings()


def test_ages_and_deaths_worked_out_from_two_years(analyse):
    rows = wide(CLEAN)
    rows["born"] = rows["tag"].map(TRUTH.query("recruit == 1").set_index("tag")["year"])
    rows["died"] = rows["tag"].map(TRUTH.query("survived == 0").set_index("tag")["year"] + 1)
    derive = {"age": "{year} - born + 1", "dead": "{year} >= died"}
    assert is_right(analyse(rows, WIDE | {"age": "age", "dead": "dead"}, derive=derive))


def test_the_advice_for_blank_deaths_spares_a_plot_that_ended(analyse):
    rows = transitions(TRUTH).query("plot == 'A' or year < 2013 or (year == 2013 and recruit == 0)")
    ended = (rows["plot"] == "B") & (rows["year"] == 2013)
    rows = rows.assign(
        survived=rows["survived"].replace(0, np.nan).mask(ended), size_next=rows["size_next"].mask(ended)
    )
    with pytest.raises(InputError, match="set vanished: dead"):
        analyse(rows, PAIRS | {"plot": "plot"})
    truth = observed(grow(), B=(2011, 2013))
    truth["flowered"] = truth["flowered"].where(truth["year"] < 2015)
    assert is_right(analyse(rows, PAIRS | {"plot": "plot"}, vanished="dead"), truth)


def with_remains(layout, years=1):
    """A third of the dead are still measured, for some years."""
    died = TRUTH[(TRUTH["survived"] == 0) & (TRUTH["tag"] % 3 == 0)]
    remains = [died[["tag", "plot", "size"]].assign(year=died["year"] + 1 + n, survived=0) for n in range(years)]
    rows = pd.concat([TRUTH, *remains]).query("year <= 2015").sort_values(["tag", "year"], ignore_index=True)
    if layout != "transitions":
        return rows
    rows["size_next"] = rows.groupby("tag")["size"].shift(-1)
    last_remains = rows["followed"].isna() & rows["size_next"].isna()
    return transitions(rows.assign(followed=(rows["year"] < 2015) & ~last_remains))


@pytest.mark.parametrize("years", [1, 2])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_dead_stay_dead_though_their_remains_are_measured(analyse, layout, years):
    found = analyse(*laid_out(with_remains(layout, years), layout, "survived"))
    assert is_right(found, AS_PAIRS if layout == "transitions" else TRUTH)
    assert "a dead plant that has a next size; counted as a death" in found.warnings()
    assert "if they survived" in found.warnings()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_death_is_a_slip_if_the_plant_lives_on(analyse, layout):
    lives_on = TRUTH.groupby("tag")["survived"].shift(-1) == 1
    rows = TRUTH.assign(survived=TRUTH["survived"].mask(lives_on & (TRUTH["tag"] % 9 == 0), 0))
    found = analyse(*laid_out(transitions(rows) if layout == "transitions" else rows, layout, "survived"))
    assert is_right(found, AS_PAIRS if layout == "transitions" else TRUTH)
    assert "seen alive after its recorded death" in found.warnings()


def test_a_column_of_deaths_is_not_taken_for_survival(analyse):
    rows = transitions(TRUTH).assign(survived=lambda rows: 1 - rows["survived"])
    with pytest.raises(InputError, match="seems to say who died"):
        analyse(rows, PAIRS)
    assert is_right(analyse(rows, PAIRS | {"survived": "lived"}, derive={"lived": "not `survived`"}), AS_PAIRS)


def test_a_death_counts_though_the_plant_should_not_have_flowered(tmp_path):
    census = read_census(study_of(tmp_path, CLEAN, mortality="before_flowering")).census
    assert sorted(census.rows("survival")["response"]) == sorted(TRUTH["survived"].dropna())
