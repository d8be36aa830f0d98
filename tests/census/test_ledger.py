"""However a census is written down, its ledger is the one that the simulator kept."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from fieldwork import FIRST, LONG, PAIRS, WIDE, Analysis, grow, observed, plant_years, study_of, transitions, wide
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from stochipm import InputError
from stochipm.census.ledger.tables import ledger_table, plots_table
from stochipm.census.read import read_census

LAST = FIRST + 4
SPANS = [(FIRST, LAST), (FIRST, LAST - 2), (FIRST, LAST - 1), (FIRST + 2, LAST), (FIRST + 1, LAST - 1)]


def renamed(seen, style, rng):
    """New tags, and how the ledger's ids lead back to the old ones."""
    plants = seen[["tag", "plot"]].drop_duplicates().sample(frac=1, random_state=rng)
    if style == "restarting":
        plants["name"] = (plants.groupby("plot").cumcount() + 1).astype(str)
    else:
        plants["name"] = [f"{'é-=/'[n % 4]}{n}.{n % 7}0" for n in range(len(plants))]
    return plants


@settings(max_examples=settings.default.max_examples * 2 // 3)
@given(
    seed=st.integers(0, 10**6),
    layout=st.sampled_from(["transitions", "plant_years", "wide"]),
    padding=st.sampled_from([None, np.nan, 0]),
    span=st.sampled_from(SPANS),
    tags=st.sampled_from(["restarting", "words"]),
    deaths=st.booleans(),
    marks=st.booleans(),
    monocarpic=st.booleans(),
    dormancy=st.sampled_from([0, 0.1]),
    unmeasured=st.sampled_from([0, 0.08]),
)
def test_the_ledger_is_the_simulators_own(
    tmp_path_factory, seed, layout, padding, span, tags, deaths, marks, monocarpic, dormancy, unmeasured
):
    # No file can tell a plant that was not measured from padding if both are written as zeros.
    assume(not (unmeasured and (padding == 0 or (layout == "transitions" and not marks))))
    seen = observed(grow(seed, 90, 5, "ABC", monocarpic, dormancy, unmeasured), B=span)
    assume(len(seen.groupby(["plot", "year"])) == 10 + span[1] - span[0] + 1)  # no plot is ever empty
    rng = np.random.default_rng(seed)
    names = renamed(seen, tags, rng)
    optional = ["plot", *["recruit"] * marks, *["dormant"] * bool(dormancy)]
    if layout == "transitions":
        rows, columns = transitions(seen, padding), PAIRS | {name: name for name in optional}
    else:
        rows = plant_years(seen, deaths, padding)
        columns = LONG | {name: name for name in optional + ["dead"] * deaths}
    if layout == "wide":
        rows = wide(rows)
        columns = {role: f"{role}_{{year}}" for role in columns if role != "year"} | WIDE | {"plot": "plot"}
    rows = rows.assign(tag=rows["tag"].map(names.set_index("tag")["name"])).sample(frac=1, random_state=rng)
    life_cycle = "monocarpic" if monocarpic else "iteroparous"
    study = study_of(tmp_path_factory.mktemp("census"), rows, columns, life_cycle=life_cycle)

    checked = read_census(study)

    ledger = ledger_table(checked.ledger, study.files).merge(names, left_on=["id", "plot"], right_on=["name", "plot"])
    ledger = ledger.astype({"status": str}).set_index(["tag", "year"]).sort_index()
    truth = seen.set_index(["tag", "year"]).sort_index()
    status = np.select([truth["dormant"] == 1, truth["size"].isna()], ["dormant", "not measured"], "measured")
    if layout == "transitions":  # it has no row for a plot's last census, so holds neither dormancy nor flowering
        status = np.where(~truth["followed"] & (status == "dormant"), "not measured", status)
        truth.loc[~truth["followed"], ["flowered", "seeds"]] = np.nan
    living = ledger[ledger["status"].isin(["measured", "not measured", "dormant", "missed"])]
    assert living.index.equals(truth.index)
    assert living["status"].tolist() == status.tolist()
    for name in ("size", "size_next", "survived", "flowered", "seeds", "recruit"):
        np.testing.assert_array_equal(living[name].to_numpy(float, na_value=np.nan), truth[name], name)
    assert living["seeds_count"].tolist() == truth["followed"].tolist()

    def entries(status, shift):
        return {(tag, year + shift) for tag, year in ledger.index[ledger["status"] == status]}

    assert entries("dead", -1) == set(truth.index[truth["survived"] == 0])
    assert entries("not yet born", 1) == set(truth.index[truth["recruit"] == 1])
    unvisited = ledger[ledger["status"] == "not looked for"].reset_index()
    assert set(unvisited["plot"]) <= {"B"} and not unvisited["year"].between(*span).any()
    assert len(living) + len(entries("dead", 0)) + len(entries("not yet born", 0)) + len(unvisited) == len(ledger)

    plots = plots_table(checked.ledger).query("censused == 1").set_index(["plot", "year"])
    groups = seen.groupby(["plot", "year"])
    assert plots["plants"].tolist() == groups.size().tolist()
    assert plots["recruits"].fillna(0).tolist() == groups["recruit"].sum().tolist()
    died = groups["survived"].apply(lambda fates: (fates == 0).sum()).groupby("plot").shift()
    np.testing.assert_array_equal(plots["deaths"].to_numpy(float, na_value=np.nan), died)


def statuses(tmp_path, text, columns, **settings):
    study = study_of(tmp_path, text, columns, **settings)
    table = ledger_table(read_census(study).ledger, study.files).astype({"status": str})
    return table.groupby("plant")["status"].agg(", ".join).tolist()


BASIC = {"id": "tag", "year": "year", "size": "size", "flowered": "flowered"}


def test_a_plot_that_skips_a_census_says_nothing_of_its_plants(tmp_path):
    truth = observed(grow())
    rows = plant_years(truth).query("not (plot == 'B' and year == 2013)")
    census = read_census(study_of(tmp_path, rows, LONG | {"plot": "plot"})).census
    usable = truth.query("followed and not (plot == 'B' and year in (2012, 2013))")
    assert sorted(census.rows("survival")["response"]) == sorted(usable["survived"])
    assert census.transitions["seeds"][census.transitions["offspring_counted"]].sum() == usable["seeds"].sum()
    assert (
        census.recruits["counted"].sum() == truth.query("not (plot == 'B' and year in (2013, 2014))")["recruit"].sum()
    )


def test_gaps_late_deaths_and_reused_tags(tmp_path):
    text = (
        "tag,year,size,flowered,new\n"
        "a,1,5,0,0\na,3,9,0,0\na,4,9,0,0\n"
        "b,1,4,0,0\nb,3,dead,,\n"
        "c,1,6,0,0\nc,2,dead,,\nc,3,1,0,1\nc,4,dormant,,\n"
        "d,2,7,0,0\nd,3,7,0,0\n"
    )
    assert statuses(tmp_path, text, BASIC | {"recruit": "new"}) == [
        "measured, missed, measured, measured",
        "measured, dead",
        "measured, dead",
        "not yet born, measured, dormant",
        "not yet found, measured, measured, lost",
    ]


def test_a_plot_whose_plants_are_all_found_dead_was_censused(tmp_path):
    text = "tag,plot,year,size,flowered\na,X,1,5,0\na,X,2,6,0\nb,Y,1,4,0\nb,Y,2,dead,\nc,Z,1,4,0\n"
    assert statuses(tmp_path, text, BASIC | {"plot": "plot"}) == [
        "measured, measured",
        "measured, dead",
        "measured, not looked for",
    ]


def test_a_row_of_zeros_for_each_death_is_not_a_living_plant(tmp_path):
    truth = observed(grow())
    rows = plant_years(truth, deaths=True).fillna({"flowered": 0, "seeds": 0})
    census = read_census(study_of(tmp_path, rows)).census
    assert sorted(census.rows("survival")["response"]) == sorted(truth["survived"].dropna())


def test_a_monocarp_found_as_a_dry_stalk_keeps_its_seeds(tmp_path):
    truth = observed(grow(monocarpic=True))
    rows = plant_years(truth, deaths=True)
    rows.loc[rows["flowered"] == 1, "dead"] = 1
    census = read_census(study_of(tmp_path, rows, LONG | {"dead": "dead"}, life_cycle="monocarpic")).census
    assert census.rows("seeds")["response"].sum() == truth["seeds"].sum()


@pytest.mark.parametrize("ids", ["rows", "none", "restarting"])
def test_transitions_need_no_ids_that_link(tmp_path, ids):
    truth = observed(grow())
    rows = transitions(truth)
    if ids == "rows":
        rows["tag"] = range(len(rows))
    elif ids == "restarting":
        rows["tag"] %= 40
    columns = {role: name for role, name in PAIRS.items() if role != "id" or ids != "none"}
    checked = read_census(study_of(tmp_path, rows, columns))
    assert plots_table(checked.ledger)["plants"].tolist() == truth.groupby("year").size().tolist()
    assert checked.summary.recruits == truth["recruit"].sum()


def test_deaths_that_stop_being_recorded_do_not_raise_survival(tmp_path):
    truth = observed(grow())
    rows = transitions(truth)
    rows.loc[(rows["year"] == 2013) & (rows["survived"] == 0), "survived"] = np.nan
    checked = read_census(study_of(tmp_path, rows, PAIRS))
    assert set(checked.census.rows("survival")["year"]) == {2011, 2012, 2014}
    assert "After 2013" in checked.summary.warnings[0]
    settled = read_census(study_of(tmp_path, rows, PAIRS, vanished="dead")).census
    assert sorted(settled.rows("survival")["response"]) == sorted(truth["survived"].dropna())


def test_a_column_for_how_a_transition_ends_is_read_so_and_said_so(tmp_path):
    truth = observed(grow(dormancy=0.1))
    truth["asleep_next"] = truth.groupby("tag")["dormant"].shift(-1)
    checked = read_census(study_of(tmp_path, transitions(truth), PAIRS | {"dormant": "asleep_next"}))
    assert plots_table(checked.ledger)["dormant"].tolist()[1:] == truth.groupby("year")["dormant"].sum().tolist()[1:]
    assert "dormant at the next census" in checked.summary.warnings[0]


def test_microsites_allow_for_plots_that_were_not_counted(tmp_path):
    rows = [(f"{plot}0", plot, year, 9, 0) for plot in "AB" for year in (1, 2, 3)][:-1]
    rows += [(f"{plot}{year}{n}", plot, year, 2, 0) for plot, year in ("A2", "A3", "B2") for n in range(10)]
    table = pd.DataFrame(rows, columns=["tag", "plot", "year", "size", "flowered"])
    census = read_census(study_of(tmp_path, table, BASIC | {"plot": "plot"})).census
    assert (census.recruit_counts().tolist(), census.recruits_of_all_plots().tolist()) == ([20, 10], [20, 20])


CELLS = {
    "tag": ["a", "b", "c", "d", "e", "f"],
    "plot": ["X", "X", "Y"],
    "year": [1, 2, 2, 3, 3, 5],
    "size": [None, 0, 2.5, 7, 7, 30],
    "size_next": [None, None, 0, 4, 9],
    "year_next": [None, None, 2, 3, 4],
    "seeds": [None, 0, 0, 12],
    "age": [None, 1, 2],
} | {name: [None, None, 0, 0, 1] for name in ("flowered", "survived", "alive", "dead", "dormant", "recruit")}


@settings(max_examples=settings.default.max_examples // 5)
@given(seed=st.integers(0, 10**9))
def test_any_muddle_is_read_or_refused(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([1, 3, 12, 80])
    rows = pd.DataFrame({name: rng.choice(np.array(values, object), count) for name, values in CELLS.items()})
    if rng.random() < 0.5:
        rows["tag"] = rng.integers(count, size=count)
    layout = rng.choice(["transitions", "plant_years", "wide"])
    needed = ["size", "flowered", *(["size_next", "survived"] if layout == "transitions" else ["id", "year"])]
    unused = ["alive"] if layout == "transitions" else ["size_next", "year_next"]
    roles = [role for role in ["id", *CELLS] if role in needed or (role not in [*unused, "tag"] and rng.random() < 0.5)]
    columns = {role: "tag" if role == "id" else role for role in roles}
    if layout == "wide":
        rows = wide(rows.drop_duplicates(["tag", "plot", "year"]))
        columns = {role: name if role in ("id", "plot") else f"{name}_{{year}}" for role, name in columns.items()}
        del columns["year"]
    choices = {
        "life_cycle": ["monocarpic", "iteroparous"],
        "mortality": ["before_flowering", "after_flowering"],
        "size_transform": ["log", "log1p", "none"],
        "vanished": [None, "dead", "unknown"],
        "establishment": ["constant", "microsites"],
    }
    chosen = {key: values[rng.integers(len(values))] for key, values in choices.items()}
    content = [rows[:5], rows[5:]] if len(rows) > 5 and rng.random() < 0.2 else rows
    with suppress(InputError):
        study = study_of(tmp_path_factory.mktemp("muddle"), content, columns, **chosen)
        checked = read_census(study)
        ledger = ledger_table(checked.ledger, study.files)
        assert not ledger.duplicated(["plant", "year"]).any()
        assert plots_table(checked.ledger)["recruits"].sum() == ledger["recruit"].sum() == checked.summary.recruits
        assert ledger.groupby("plant")["recruit"].sum().max() <= 1
        assert "nan" not in Analysis(study).warnings().split()
