"""`stochipm init --census` and `stochipm check`. A draft is right if it reads a census as its true columns do."""

import re

import pandas as pd
import pytest
import yaml
from fieldwork import grow, observed, plant_years, transitions, wide
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, Project, shared

from stochipm.census.drafting.draft import LENIENT, draft_study
from stochipm.census.read import read_census
from stochipm.cli import main
from stochipm.schema import read_yaml
from stochipm.study.settings import StudySettings
from stochipm.tables.formats import sheets_in

SEEN = observed(grow().assign(recruit=lambda rows: rows["recruit"] * (1 - rows["flowered"])))  # a status is one word
LONG = plant_years(SEEN, deaths=True).drop(columns="dormant")
PAIRS = transitions(SEEN).drop(columns="dormant")
NAMES = {
    "tag": ["ID", "plant_id", "Tag No.", "individual", "PlantID", "marca", "qq"],
    "plot": ["Plot", "transect", "site", "plot_id", "parcela"],
    "year": ["Year", "yr", "census_year", "Jahr", "año", "t0"],
    "flowered": ["flowering", "Bloom", "repro", "bolted", "fec0", "flor", "zz"],
    "seeds": ["n_seeds", "Fruits", "pods", "capsules", "fec1", "semillas", "ww"],
    "recruit": ["seedling", "new", "Recruit"],
    "survived": ["surv", "Survival", "alive_next", "survives_tplus1", "lived", "vv"],
    "dead": ["dead", "Mortality", "muerto"],
}
SIZES = [
    ("size", "sizeNext"),
    ("Diameter (cm)", "Diameter next year (cm)"),
    ("height_t0", "height_t1"),
    ("area_t", "area_t+1"),
    ("size1", "size2"),
    ("z", "z1"),
    ("start.mass", "end.mass"),
    ("高さ", "翌年高さ"),
]


def draft(path):
    return draft_study(str(path), sheets_in(path, None)).keys()


def saved(table, folder, name="plants.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


def rows_used(keys):
    """What the regressions get, whatever the columns are called."""
    census = read_census(StudySettings.parse(keys | LENIENT, "test")).census
    rates = ("survival", "growth", "flowering", "seeds", "recruit_size")
    return {rate: sorted(census.rows(rate)[["size", "response"]].round(9).to_numpy().tolist()) for rate in rates}


def truth(table, folder):
    columns = {name: name for name in table if name != "tag"} | {"id": "tag"}
    return rows_used({"census": str(saved(table, folder, "truth.csv")), "columns": columns})


@settings(max_examples=25)
@given(st.booleans(), st.fixed_dictionaries({k: st.sampled_from(v) for k, v in NAMES.items()}), st.data())
def test_columns_are_found_whatever_their_names_and_order(tmp_path_factory, paired, names, data):
    table = PAIRS if paired else LONG
    names |= dict(zip(("size", "size_next"), data.draw(st.sampled_from(SIZES)), strict=True))
    clutter = {"rain": table["year"] % 7 * 31.5, "observer": "A. B.", "X": table["tag"] * 37 % 100 + 0.5, "notes": None}
    written = table.rename(columns=names).assign(**clutter)
    found = draft(saved(written[data.draw(st.permutations(list(written)))], tmp_path_factory.mktemp("named")))
    assert found["columns"] == {"id" if role == "tag" else role: names[role] for role in table}


def status_of(rows):
    words = pd.Series("vegetative", rows.index).mask(rows["recruit"] == 1, "Seedling")
    return words.mask(rows["flowered"] == 1, "flowering").mask(rows["dead"] == 1, "DEAD")


def with_lookalikes(rows):
    """Columns of other things, named much as ours are, and before them."""
    noise, plot_year = rows["tag"] * rows["year"] % 11, rows.groupby(["plot", "year"])
    of_parts = dict.fromkeys(("dead_leaves", "new_leaves", "flowers_eaten", "new_tag"), noise % 2)
    of_others = dict.fromkeys(("seeds_per_fruit", "seeds_aborted", "seed_stalk_cm", "mother_size"), noise)
    of_plots = {"n_seeds": plot_year["seeds"].transform("sum"), "PopSize": plot_year["tag"].transform("size")}
    of_life = {"year_tagged": rows.groupby("tag")["year"].transform("min"), "adult_size": rows["tag"] % 17 + 0.5}
    return pd.concat([pd.DataFrame(of_parts | of_others | of_plots | of_life), rows], axis=1)


BACKWARDS = {name: f"{name}_prev" for name in ("size", "flowered", "seeds", "recruit")} | {"size_next": "size"}
STEPS = {name: f"{name}2" for name in ("year", "size", "flowered", "seeds")} | {
    "size_next": "size3",
    "survived": "alive3",
}
WAYS = {
    "a column per year": lambda: wide(LONG),
    "years of two digits": lambda: wide(LONG).rename(columns=lambda name: name.replace("_20", "")),
    "years first": lambda: wide(LONG).rename(columns=lambda name: " ".join(name.split("_")[::-1])),
    "words": lambda: LONG.assign(stage=status_of(LONG)).drop(columns=["flowered", "dead", "recruit"]),
    "words by year": lambda: wide(LONG.assign(status=status_of(LONG)).drop(columns=["flowered", "dead", "recruit"])),
    "alive": lambda: LONG.assign(alive=LONG["dead"].map({0: "yes", 1: "no"})).drop(columns="dead"),
    "a count alone": lambda: LONG.drop(columns="flowered"),
    "codes": lambda: LONG.fillna({"size": -999}),
    "dates": lambda: LONG.assign(year=LONG["year"].astype(str) + "-06-14").rename(columns={"year": "when"}),
    "tags that restart": lambda: LONG.assign(tag=LONG.groupby("plot")["tag"].rank(method="dense").astype(int)),
    "logs beside sizes": lambda: LONG.assign(log_size=LONG["size"] ** 0.1).iloc[:, ::-1],
    "two diameters": lambda: LONG.rename(columns={"size": "diam1"}).assign(diam2=LONG["size"] * 0.9),
    "ticks": lambda: LONG.assign(dead=LONG["dead"].map({1: "x"}), flowered=LONG["flowered"].map({0: "nein", 1: "ja"})),
    "last year's size too": lambda: LONG.assign(size_prev=LONG.groupby("tag")["size"].shift()).iloc[:, ::-1],
    "lookalikes": lambda: with_lookalikes(LONG),
    "pairs, lookalikes": lambda: with_lookalikes(PAIRS),
    "pairs, looking back": lambda: PAIRS.rename(columns=BACKWARDS),
    "pairs, old and new": lambda: PAIRS.rename(columns={"size": "old_size", "size_next": "new_size"}),
    "pairs, three steps": lambda: PAIRS.rename(columns=STEPS).assign(
        size1=PAIRS["size"] / 2, flowered3=PAIRS["survived"]
    ),
    "pairs, 0 for dead": lambda: PAIRS.fillna({"size_next": 0}).drop(columns="survived"),
    "pairs, died": lambda: PAIRS.assign(died=1 - PAIRS["survived"]).drop(columns="survived"),
    "pairs, fate": lambda: PAIRS.assign(fate=PAIRS["survived"].map({0: "dead", 1: "alive"})).drop(columns="survived"),
    "pairs, no fate": lambda: PAIRS.drop(columns="survived"),
    "pairs, next flowering": lambda: PAIRS.assign(flowered_next=PAIRS["survived"]).iloc[:, ::-1],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_draft_reads_the_same_plants_however_they_are_written(way, tmp_path):
    expected = truth(PAIRS if way.startswith("pairs") else LONG, tmp_path)
    assert rows_used(draft(saved(WAYS[way](), tmp_path))) == expected


def test_a_plant_that_was_not_found_is_not_taken_for_a_survivor(tmp_path):
    lost = (PAIRS["survived"] == 0) & (PAIRS["tag"] % 3 == 0)
    fate = PAIRS["survived"].map({0: "dead", 1: "rosette"}).mask(lost, "not found")
    found = draft(saved(PAIRS.drop(columns="survived").assign(fate=fate), tmp_path))
    assert rows_used(found) == truth(PAIRS.assign(survived=PAIRS["survived"].mask(lost)), tmp_path)


def test_next_years_flowering_is_not_taken_for_this_years(tmp_path):
    names = {"size": "size_t"} | {name: f"{name}_t1" for name in ("flowered", "seeds")} | {"size_next": "size_t1"}
    for written in (names, {"size": "size_prev", "size_next": "size"}):
        assert draft(saved(PAIRS.rename(columns=written), tmp_path))["columns"]["flowered"] == "<answer>"


def test_letters_and_fates_are_told_by_what_follows(tmp_path):
    rows = plant_years(observed(grow(dormancy=0.1)), deaths=True)
    status = pd.Series("V", rows.index).mask(rows["dormant"] == 1, "D").mask(rows["dead"] == 1, "X")
    found = draft(saved(rows.drop(columns=["dormant", "dead"]).assign(status=status), tmp_path))
    assert found["derive"] == {"is_dead": 'status == "X"', "is_dormant": 'status == "D"'}
    rows = transitions(observed(grow(monocarpic=True))).drop(columns="dormant")
    fate = rows["survived"].map({0: "died", 1: "rosette"}).mask(rows["flowered"] == 1, "bolted")
    found = draft(saved(rows.drop(columns=["survived", "flowered"]).assign(fate=fate), tmp_path))
    assert rows_used(found) == truth(rows, tmp_path)


def test_the_header_and_sheet_are_found(tmp_path):
    path = tmp_path / "plants.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"column": list(LONG), "meaning": "see the size of the plot"}).to_excel(book, sheet_name="Key")
        LONG.to_excel(book, sheet_name="2011", startrow=3, index=False)
        book.sheets["2011"]["A1"], book.sheets["2011"]["B1"] = "Census of the plot", "by year"
    assert draft(path)["sheet"] == "2011"
    assert rows_used(draft(path)) == truth(LONG, tmp_path)


REAL = {
    "Orchis_IPM_data.csv": "id: [site, individual], plot: site, year: begin.year, year_next: end.year, size: "
    "total.leaf.area, size_next: end.total.leaf.area, survived: survival, flowered: flowering, seeds: number.fruits",
    "allDat_plus_contSeedlings.csv": "id: [Plot_ID, ID], plot: Plot_ID, year: Year, age: age, size: LongestLeaf_cm, "
    "size_next: longestLeaf_tplus1, survived: survives_tplus1, flowered: flowering, seeds: Num_seeds, "
    "recruit: seedling",
    "aq.census.rda": "id: [plot, plant], plot: plot, year: year, size: leaf, dead: is_dead, dormant: is_dormant, "
    "flowered: is_flowering, seeds: fruits, recruit: is_new",
    "dataIPMpackCryptantha.csv": "id: ID, plot: plot, year: year, age: age, size: size, size_next: sizeNext, "
    "survived: surv, flowered: fec0, seeds: fec1",
    "dataIPMpackSilwood.csv": "id: [Site, id], plot: Site, year: exactDate, year_next: exactDateNext, size: "
    "rosetteDiam, size_next: rosetteDiamNext, survived: surv, flowered: flowered",
    "lathyrus.rda": "id: [SUBPLOT, GENET], plot: SUBPLOT, size: 'Volume{year}', dead: 'Dead{year}', dormant: "
    "'Dormant{year}', flowered: 'FCODE{year}', seeds: 'Intactseed{year}'",
}


@pytest.mark.parametrize("file", REAL)
def test_real_censuses(file):
    assert draft(shared("data/censuses") / file)["columns"] == yaml.safe_load(f"{{{REAL[file]}}}")


def stopped(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return str(stop.value)


def test_a_draft_stops_until_it_is_answered_and_is_then_checked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    saved(LONG.rename(columns={"size": 'size: #1 "mm"'}), tmp_path, "My Herb.csv")
    main(["init", "here", "--census", "My Herb.csv"])
    monkeypatch.chdir("here")
    text = (tmp_path / "here/config.yaml").read_text()
    assert text.count("# GUESS") >= 8 and text.count("# QUESTION") == 2
    assert "life_cycle: Is flowering" in stopped("check")
    assert "mortality: Could" in Project(tmp_path / "here", text).run("my_herb", fails=True)
    answered = text.replace("life_cycle: <answer>", "life_cycle: iteroparous")
    project = Project(tmp_path / "here", answered.replace("mortality: <answer>", "mortality: after_flowering"))
    capsys.readouterr()
    main(["check", "my_herb"])
    shown = capsys.readouterr().out
    assert re.search(rf"2012 +2 +{(SEEN['year'] == 2012).sum()} ", shown) and "no warning" in shown
    assert f"{SEEN['recruit'].sum():.0f} recruits" in shown and not (project / "").exists()
    assert "Did you mean 'my_herb'" in stopped("check", "myherb")


def test_what_the_file_cannot_say_is_asked(tmp_path):
    old = PAIRS[PAIRS["size"].notna()].drop(columns=["seeds", "recruit"])
    found = draft(saved(old[old["year"] == 2011].assign(species=lambda rows: rows["plot"] + "ster"), tmp_path))
    assert set(found["given"]) == {"seeds", "recruit_size", "recruits"} and found["where"] == {"species": "<answer>"}
    assert draft(saved(pd.DataFrame({"a": ["x", "y"], "b": "z"}), tmp_path))["columns"]["size"] == "<answer>"


@pytest.mark.parametrize(
    ("file", "name"),
    [("Report.csv", "census_report"), ("2019 é.csv.gz", "census_2019_e"), ("草.csv", "my_census"), ("A.b.csv", "a_b")],
)
def test_the_name_can_be_a_target(file, name, tmp_path):
    main(["init", str(tmp_path), "--census", str(saved(LONG, tmp_path, file))])
    assert list(read_yaml(tmp_path / "config.yaml")["studies"]) == [name]


def test_only_an_unedited_config_is_replaced(tmp_path, capsys):
    config, arguments = tmp_path / "config.yaml", ["init", str(tmp_path), "--census", str(saved(LONG, tmp_path))]
    config.write_bytes((ROOT / "config.yaml").read_bytes())
    main(arguments)
    study = read_yaml(config)["studies"]
    config.write_text("seed: 7")
    capsys.readouterr()
    main(arguments)
    assert config.read_text() == "seed: 7" and yaml.safe_load(capsys.readouterr().out) == study


@pytest.mark.parametrize("content", [None, b"", b"size,year\n", b"\x00\x01\x02PK", b"just a line"])
def test_a_file_without_a_census_writes_nothing(content, tmp_path):
    if content is not None:
        (tmp_path / "plants.csv").write_bytes(content)
    assert "plants.csv" in stopped("init", str(tmp_path), "--census", str(tmp_path / "plants.csv"))
    assert not (tmp_path / "config.yaml").exists()


@pytest.mark.parametrize("code", [0, -999])
def test_an_age_on_arrival_rows_is_left_for_the_ledger_to_read(tmp_path, code):
    table = PAIRS.drop(columns="recruit").assign(age=PAIRS["tag"] % 5 + 2)
    found = draft(saved(table.assign(age=table["age"].mask(table["size"].isna(), code)), tmp_path))
    assert found["columns"]["age"] == "age" and not {"missing", "recruit_age"} & set(found)
