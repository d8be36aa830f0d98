"""Faults met in real censuses. Each is put into an invented one, whose λ comes from a plain, separate analysis."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from fieldwork import (
    LONG,
    PAIRS,
    WIDE,
    Analysis,
    grow,
    observed,
    plain_lambda,
    plant_years,
    study_of,
    transitions,
    wide,
)

from stochipm import InputError
from stochipm.census.read import read_census

TRUTH = observed(grow())
CLEAN = plant_years(TRUTH)
# A row per transition has nothing of flowering at the last census.
AS_PAIRS = TRUTH.assign(flowered=TRUTH["flowered"].where(TRUTH["followed"]))


@pytest.fixture
def analyse(tmp_path):
    return lambda content, columns=LONG, **settings: Analysis(study_of(tmp_path, content, columns, **settings))


def is_right(analysis, truth=TRUTH):
    assert analysis.growth_rate == pytest.approx(plain_lambda(truth), abs=1e-7)
    assert analysis.summary.recruits == truth["recruit"].sum()
    return True


def test_clean(analyse):
    found = analyse(CLEAN)
    assert is_right(found) and found.warnings() == ""
    assert found.model.establishment.probability == TRUTH["recruit"].sum() / TRUTH["seeds"][TRUTH["followed"]].sum()


@pytest.mark.parametrize("padding", [np.nan, 0])
def test_padding_sets_no_seed(analyse, padding):
    found = analyse(transitions(TRUTH, padding), PAIRS)
    assert is_right(found, AS_PAIRS) and found.warnings() == ""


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


def test_a_plot_that_ends_early(analyse):
    truth = observed(grow(), B=(2011, 2013))
    found = analyse(plant_years(truth), LONG | {"plot": "plot"})
    assert is_right(found, truth) and found.warnings() == ""
    unnamed = analyse(plant_years(truth))
    assert "A whole plot dies or vanishes at once" in unnamed.warnings()
    assert f"{found.growth_rate:.3f} if 'plot' names plots" in unnamed.warnings()


def test_a_plot_written_off_as_dead_is_warned_of(analyse):
    rows = transitions(observed(grow(), B=(2011, 2014)))
    rows = rows[~((rows["plot"] == "B") & (rows["year"] == 2013) & rows["size"].isna())]
    rows.loc[(rows["plot"] == "B") & (rows["year"] == 2013), ["survived", "size_next"]] = 0, np.nan
    warnings = analyse(rows, PAIRS | {"plot": "plot"}).warnings()
    assert re.search(r"A whole plot dies.* in plot B after 2013", warnings)
    assert "if it was not censused the year after" in warnings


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


def test_years_of_two_digits_run_over_a_century(analyse):
    assert is_right(analyse(CLEAN.assign(year=(CLEAN["year"] - 13) % 100)))
    table = wide(CLEAN.assign(year=((CLEAN["year"] - 13) % 100).map("{:02}".format)))
    assert is_right(analyse(table, {role: f"{role}_{{year}}" for role in ("size", "flowered", "seeds")}))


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


def test_tags_that_restart_in_each_plot(analyse):
    rows = CLEAN.assign(tag=CLEAN.groupby("plot")["tag"].rank(method="dense").astype(int))
    assert is_right(analyse(rows, LONG | {"id": ["plot", "tag"]}))
    assert is_right(analyse(rows, LONG | {"plot": "plot"}))
    merged = analyse(rows)
    assert "list both columns as columns.id" in merged.warnings()
    guess = merged.guesses()[0]
    assert guess.otherwise == "ids restart in each 'plot'"
    assert guess.lambda_otherwise == pytest.approx(plain_lambda(TRUTH), abs=5e-4)


def test_the_parts_of_an_id_do_not_run_together(analyse):
    rows = CLEAN.assign(row=CLEAN["tag"] // 2, column=CLEAN["tag"] % 2)
    rows["row"], rows["column"] = (
        rows["row"].astype(str) + np.where(rows["column"], "1", ""),
        np.where(rows["column"], "1", "11"),
    )
    assert is_right(analyse(rows, LONG | {"id": ["row", "column"]}))


@pytest.mark.parametrize(
    "labels", [("1-12", "11-2"), ("N", "N-"), ("2", "-2"), ("1.10", "1.1"), ("010", "8"), ("None", "x"), ("a", "A")]
)
def test_where_tells_similar_labels_apart(analyse, labels):
    rows = CLEAN.assign(plot=CLEAN["plot"].map(dict(zip("AB", labels, strict=True))))
    assert is_right(analyse(rows, where={"plot": labels[0]}), TRUTH[TRUTH["plot"] == "A"])


def test_where_forgives_case_and_spaces_only_if_one_label_fits(analyse):
    rows = CLEAN.assign(plot=CLEAN["plot"].map({"A": "North Bed", "B": "north bed"}))
    with pytest.raises(InputError, match="could be any of"):
        analyse(rows, where={"plot": "NORTHBED"})
    assert "has the label 'north bed'" in analyse(rows, where={"plot": "North Bed"}).warnings()
    assert is_right(analyse(rows.replace("north bed", "B"), where={"plot": "NORTHBED"}), TRUTH[TRUTH["plot"] == "A"])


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


def test_a_compressed_file(analyse):
    assert is_right(analyse(gzip.compress(CLEAN.to_csv(index=False).encode())))


def test_several_files_are_stacked_by_their_headers(analyse):
    early, late = CLEAN.query("year < 2013"), CLEAN.query("year >= 2013")
    european = late[late.columns[::-1]].rename(columns=str.upper).to_csv(index=False, sep=";", decimal=",")
    found = analyse([early, european])
    assert is_right(found) and found.warnings() == ""
    with pytest.raises(InputError, match=r"census\d+\.csv, line 2, column 'size': '1 cm'"):
        analyse([early, late.assign(size="1 cm")])


def test_recruits_in_a_file_of_their_own_count_once(analyse):
    rows = transitions(TRUTH)
    recruits = rows.loc[rows["size"].isna(), ["tag", "year", "size_next"]]
    for plants in (rows, rows.drop(recruits.index)):
        assert is_right(analyse([plants, recruits], PAIRS), AS_PAIRS)
    without_ids = {role: name for role, name in PAIRS.items() if role != "id"}
    assert "may be counted twice" in analyse([rows, recruits], without_ids).warnings()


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


@pytest.mark.parametrize("vanished", [None, "dead", "unknown"])
def test_what_became_of_the_vanished_is_given_both_ways(analyse, vanished):
    rows = plant_years(TRUTH, deaths=True)
    lost = (rows["dead"] == 1) & (rows["tag"] % 3 == 0)
    unknown = TRUTH.assign(survived=TRUTH["survived"].mask((TRUTH["survived"] == 0) & (TRUTH["tag"] % 3 == 0)))
    found = analyse(rows[~lost], LONG | {"dead": "dead"}, vanished=vanished)
    expected = [plain_lambda(TRUTH), plain_lambda(unknown)]
    first, second = expected if vanished == "dead" else expected[::-1]
    assert f"λ is {first:.3f} that way, and {second:.3f} if" in found.warnings()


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
    assert (
        told.model.establishment.probability
        == searched["recruit"].sum() / searched["seeds"][searched["followed"]].sum()
    )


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


@pytest.mark.parametrize("fate", [0, 1])
def test_a_fate_that_is_filled_in_for_the_last_year(analyse, fate):
    found = analyse(TRUTH.fillna({"survived": fate}), LONG | {"survived": "survived"})
    assert is_right(found) and "every plant has the same fate" in found.warnings()
    assert "if they are real" in found.warnings()


def test_columns_made_ready_for_next_year(analyse):
    assert is_right(analyse(wide(CLEAN).assign(size_2016=np.nan, flowered_2016=0), WIDE))


def test_size_and_flowering_on_two_rows(analyse):
    assert is_right(analyse(pd.concat([CLEAN.assign(size=np.nan), CLEAN.assign(flowered=np.nan, seeds=np.nan)])))


def test_a_year_in_which_flowering_was_not_scored(analyse):
    rows = CLEAN.copy()
    rows.loc[rows["year"] == 2015, ["flowered", "seeds"]] = 0
    assert f"{plain_lambda(AS_PAIRS):.3f} if flowering was not scored" in analyse(rows).warnings()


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


def test_a_year_in_which_seeds_were_not_counted(analyse):
    rows = CLEAN.assign(seeds=CLEAN["seeds"].mask(CLEAN["year"] == 2015, 0))
    assert "No flowering plant has seeds in 2015" in analyse(rows, year_effects="random").warnings()


def test_first_sightings_are_recruits_only_if_every_id_links(analyse):
    rows = transitions(TRUTH, announce=False)
    assert analyse(rows, PAIRS).summary.recruits == TRUTH["recruit"][TRUTH["followed"]].sum()
    with pytest.raises(InputError, match="counts of recruits"):
        analyse(rows.assign(tag=rows["tag"].mask(rows["tag"] % 30 == 0)), PAIRS)


@pytest.mark.parametrize("tags", ["numbered afresh each year", "given after the first year"])
def test_ids_that_do_not_follow_plants_do_no_harm(analyse, tags):
    rows = transitions(TRUTH)
    if tags == "numbered afresh each year":
        rows["tag"] = rows.groupby("year").cumcount()
    else:
        rows["tag"] = rows["tag"].mask(rows["recruit"] == 1)
    found = analyse(rows, PAIRS | {"recruit": "recruit"})
    assert is_right(found, AS_PAIRS) and found.warnings() == ""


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


def test_plots_that_begin_late_are_tried_even_if_not_named(analyse):
    truth = observed(grow(plots="ABCDEFGHIJ"), J=(2013, 2015))
    assert f"{plain_lambda(truth):.3f} if 'plot' names plots" in analyse(plant_years(truth)).warnings()
