"""Reading and checking censuses, as people save them."""

import io
from itertools import count

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from support import bundled, shared

from stochipm import InputError
from stochipm.census.read import read_census
from stochipm.flowering.simulated_census import simulate_census
from stochipm.model.years import draw_years
from stochipm.study.assemble import assemble
from stochipm.study.fit_warnings import fit_warnings
from stochipm.study.fits import fit_rates
from stochipm.study.settings import StudySettings
from stochipm.tables import sheets

CLEAN = """id,year,größe,next size,survived,flowered,seeds
a,2001,10.5,14.25,1,0,NA
b,2001,30,NA,0,1,1200
c,2001,8,NA,0,0,NA
d,2001,NA,4.5,NA,NA,NA
a,2002,14.25,20,1,0,NA
d,2002,4.5,NA,0,0,NA
"""
COLUMNS = {
    "id": "id",
    "year": "year",
    "size": "größe",
    "size_next": "next size",
    "survived": "survived",
    "flowered": "flowered",
    "seeds": "seeds",
}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def check(tmp_path):
    numbers = count()

    def checked(content, **settings):
        path = tmp_path / f"census{next(numbers)}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        defaults = {
            "census": str(path),
            "columns": COLUMNS,
            "life_cycle": "monocarpic",
            "mortality": "before_flowering",
            "size_transform": "none",
        }
        checked = read_census(StudySettings.parse(defaults | settings, "test"))
        return checked.census, checked.summary

    return checked


def workbook(*sheets):
    book, file = Workbook(), io.BytesIO()
    book.active.append(["Notes only"])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in [["Thistles"], [], *(line.split(",") for line in CLEAN.splitlines())]:
            sheet.append([float(cell) if cell[0].isdigit() else None if cell == "NA" else cell for cell in row])
    book.save(file)
    return file.getvalue()


def findings(checks):
    return {finding.problem: finding.lines for finding in checks.findings}


def test_the_clean_file(check):
    census, checks = check(CLEAN)
    assert census.rows("survival")["response"].tolist() == [1, 1, 0, 1, 0]  # b lived to flower
    assert census.rows("flowering")["response"].tolist() == [0, 1, 0]
    assert census.rows("growth")[["size", "response"]].to_numpy().tolist() == [[10.5, 14.25], [14.25, 20]]
    assert census.rows("seeds")["response"].tolist() == [1200]
    assert census.recruits[["year", "size", "counted"]].to_numpy().tolist() == [[2001, 4.5, True]]
    assert (pd.DataFrame(checks.ledger).groupby("rate")["rows"].sum().drop("recruit_size") == 5).all()


def short_id(value):
    # A workbook's bytes hold the time it was saved, and parallel workers must agree on every id.
    return "bytes" if isinstance(value, bytes) else repr(value[:24])


@pytest.mark.parametrize(
    "content",
    [
        SEMICOLONS,
        CLEAN.replace(",", "\t"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        SEMICOLONS.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("next size", " Next_Size ").replace("year", "YEAR"),
        CLEAN.replace(",", " , "),
        "Thistle census, plot 4\n\n" + CLEAN,
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("\n", "\n,,,,,,\n\n"),
        CLEAN.replace("NA", ""),
        CLEAN.replace("NA", "n/a"),
        CLEAN.replace(",1,0,", ",Yes,no,").replace(",0,1,", ",FALSE,TRUE,"),
        CLEAN.replace("1200", "1 200").replace(",1,0,", ",1.0,0.0,"),
        "\n".join('"' + line.replace(";", '","') + '"' for line in SEMICOLONS.splitlines()),
        workbook("data"),
    ],
    ids=short_id,
)
def test_a_variant_reads_as_the_clean_file(check, content):
    (found, _), (clean, _) = check(content), check(CLEAN)
    pd.testing.assert_frame_equal(found.transitions.drop(columns="line"), clean.transitions.drop(columns="line"))
    pd.testing.assert_frame_equal(found.recruits, clean.recruits)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("30", "30cm"), "line 3, column 'größe': '30cm' is not a number"),
        (CLEAN.replace("30", "inf"), "line 3.*not a number"),
        (CLEAN.replace("30", "-999"), "line 3.*looks like a code"),
        (CLEAN.replace("1200", '"1,200"'), "line 3.*decimal mark or between thousands"),
        (SEMICOLONS.replace("1200", "1.200"), "line 3.*decimal mark or between thousands"),
        (CLEAN.replace("10.5", "10,5"), "line 2: has 8 cells"),
        (CLEAN.replace("b,2001", '"b,2001'), "line 3, column 'id': a quote"),
        (CLEAN.replace(",0,1,", ",2,1,"), "line 3, column 'survived': '2' is not yes or no"),
        (CLEAN.replace("b,2001", "b,"), "line 3, column 'year'.*is empty"),
        (CLEAN.replace("b,2001", "b,1/5/2001"), "line 3, column 'year'"),
        (CLEAN.replace("flowered", "flowerd"), "no column 'flowered'. Did you mean 'flowerd'"),
        (CLEAN.replace("seeds", "seeds,seeds"), "more than one column is called 'seeds'"),
        (CLEAN.replace(",0,NA", ",,NA"), "'flowered' never says no"),
        (CLEAN.splitlines()[0], "no rows"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (workbook("north", "south"), "north, south all have these columns"),
    ],
    ids=short_id,
)
def test_what_cannot_be_read_for_sure_is_named(check, content, message):
    with pytest.raises(InputError, match=message):
        check(content)


def test_settings_resolve_ambiguity(check):
    assert check(CLEAN.replace("1200", '"1,200"'), decimal=".")[0].rows("seeds")["response"].tolist() == [1200]
    assert check(CLEAN.replace("1200", "999.0"), missing={"seeds": [999]})[0].rows("seeds").empty
    assert check(SEMICOLONS, missing={"size": ["10.50"]})[0].rows("growth")["size"].tolist() == [14.25]
    assert len(check(workbook("north", "south"), sheet="south")[0].transitions) == 5
    assert len(check(CLEAN, where={"id": ["A", "c"]})[0].transitions) == 3


@pytest.mark.parametrize(("limit", "message"), [("MOST_ROWS", "limit of 3 rows"), ("LARGEST_BYTES", "over the limit")])
def test_files_beyond_the_limit_are_refused(check, monkeypatch, limit, message):
    monkeypatch.setattr(sheets, limit, 3)
    with pytest.raises(InputError, match=message):
        check(CLEAN)


def test_suspect_rows_are_named_and_left_out(check):
    extra = "e,2002,9,11,0,0,NA\nf,2002,0,3,1,0,NA\nf,2002,5,6,1,0,NA\ng,2002,40,45,1,1,10\nh,2002,7,8,1,0,3\n"
    census, checks = check(CLEAN + extra, size_transform="log")
    assert findings(checks) == {
        "a dead plant that has a next size": [8],
        "a size of zero or less, which has no log": [9],
        "a plant and year that occur more than once": [9, 10],
        "a plant that flowered and lived on, though life_cycle is monocarpic": [11],
        "seeds from a plant that did not flower": [12],
    }
    assert census.transitions["line"][census.transitions["use_survival"]].tolist() == [2, 3, 4, 6, 7, 8, 10]
    assert [3] in findings(check(CLEAN, life_cycle="iteroparous")[1]).values()


def test_the_three_layouts_agree(check):
    long = (
        "id,year,size,flowered,seeds\na,2001,10.5,0,\nb,2001,30,1,1200\nc,2001,8,0,\na,2002,14.25,0,\nd,2002,4.5,0,\n"
        "a,2003,20,0,\n"
    )
    wide = (
        "id,s2001,s2002,s2003,f2001,f2002,f2003,n2001\na,10.5,14.25,20,0,0,0,\nb,30,dead,,1,,,1200\nc,8,dead,,0,,,\n"
        "d,,4.5,dead,,0,,\n"
    )
    expected = check(CLEAN)[0]
    for content, columns in (
        (long, {name: name for name in ("id", "year", "size", "flowered", "seeds")}),
        (wide, {"id": "id", "size": "s{year}", "flowered": "f{year}", "seeds": "n{year}"}),
    ):
        found = check(content, columns=columns)[0]
        assert found.recruit_years == expected.recruit_years
        for rate in ("survival", "flowering", "growth", "seeds", "recruit_size"):
            rows = [
                sorted(one.rows(rate)[["year", "size", "response"]].to_numpy().tolist()) for one in (found, expected)
            ]
            assert rows[0] == rows[1], rate


def test_a_gap_is_no_death_and_a_missing_year_is_no_step(check):
    text = "id,year,size,flowered\na,1,5,0\na,3,9,0\na,5,20,0\nb,1,4,0\nb,2,6,0\nb,3,7,0\nc,5,2,0\nd,2,3,0\n"
    columns = {name: name for name in ("id", "year", "size", "flowered")}
    census, checks = check(text, columns=columns)
    assert census.rows("survival")[["size", "response"]].to_numpy().tolist() == [[5, 1], [4, 1], [6, 1], [3, 0]]
    assert census.rows("growth")[["size", "response"]].to_numpy().tolist() == [[4, 6], [6, 7]]
    assert census.recruits["size"].tolist() == [3]  # c may have arrived in the year without a census
    assert findings(checks) == {"a gap in a plant's record": [2]}
    only_deaths = check(text + "b,4,dead,\n", columns=columns, vanished="dead")[0]
    assert only_deaths.rows("survival")["response"].tolist() == [1, 1, 1, 0]


def test_a_year_with_few_plants_gets_a_caution(check):
    rng = np.random.default_rng(0)
    rows = [f"{i},{2001 + (i < 3)},{rng.uniform(5, 9)},{rng.uniform(5, 9)},1,0,NA" for i in range(40)]
    given = {
        "survival": {"intercept": 0},
        "flowering": {"intercept": 0},
        "seeds": {"intercept": 1},
        "recruit_size": {"intercept": 6, "variance": 1},
        "establishment_probability": 0.1,
    }
    census, _ = check("\n".join([CLEAN.splitlines()[0], *rows]))
    study = StudySettings(
        census="x",
        columns=COLUMNS,
        life_cycle="monocarpic",
        mortality="before_flowering",
        year_effects="fixed",
        given=given,
    )
    assert fit_warnings(census, study, assemble("test", census, study))[0].cause.startswith(
        "growth: year 2002 has only 3 plants"
    )


@pytest.fixture(scope="module")
def simulated():
    truth = bundled("example_plant").replaced(environment={}, establishment={"recruits": [300]})
    return simulate_census(truth, draw_years(truth, 1, 0, 1), 8, np.random.default_rng(1)).reset_index(drop=True)


def blank(census, rows, *columns):
    return census.assign(**{column: census[column].mask(rows) for column in columns})


@pytest.mark.parametrize(
    "damage",
    [
        lambda c: blank(c, c.index.isin(c.index[(c["recruit"] == 1) & (c["survived"] == 1)][:4]), "size"),
        lambda c: blank(c, c["year"] == 3, "flowered", "seeds"),
        lambda c: blank(c, (c.index % 2 == 0) & (c["flowered"] == 1), "seeds"),
        lambda c: blank(c, c["year"] == 8, "survived", "size_next"),
        lambda c: blank(c, c["year"] > 5, "recruit"),
    ],
    ids=["unmeasured recruits", "a year without flowering", "uncounted seeds", "an unfinished year", "unmarked years"],
)
def test_holes_in_a_census_do_not_bias_the_model(simulated, tmp_path, damage):
    def model_of(rows):
        rows.to_csv(tmp_path / "plants.csv", index=False)
        settings = {"life_cycle": "monocarpic", "mortality": "before_flowering", "year_effects": "random"}
        study = StudySettings(census=str(tmp_path / "plants.csv"), columns={name: name for name in rows}, **settings)
        census = read_census(study).census
        return assemble("test", census, study).model

    whole, holed = model_of(simulated), model_of(damage(simulated))
    assert holed.establishment.probability == pytest.approx(whole.establishment.probability, rel=0.12)
    assert max(holed.environment.year_sd.values()) < 0.3


def test_unknown_flowering_is_made_up_for_by_its_expected_seeds(simulated, tmp_path):
    found = []
    for rows in (simulated, blank(simulated, simulated.index % 2 == 0, "flowered", "seeds")):
        rows.assign(survived=rows["survived"] | simulated["flowered"]).to_csv(tmp_path / "plants.csv", index=False)
        settings = {"life_cycle": "iteroparous", "mortality": "before_flowering"}
        study = StudySettings(census=str(tmp_path / "plants.csv"), columns={name: name for name in rows}, **settings)
        census = read_census(study).census
        found.append(assemble("test", census, study).model.establishment.probability)
    assert found[1] == pytest.approx(found[0], rel=0.12)


def test_plants_that_vanish_among_few_recorded_deaths_need_a_decision(check):
    text = "s1,s2,f1,f2\n5,dead,0,\n6,,0,\n7,,0,\n8,9,0,0\n"
    columns = {"size": "s{year}", "flowered": "f{year}"}
    with pytest.raises(InputError, match=r"2 plants vanish .*lines 3, 4.*vanished: dead"):
        check(text, columns=columns)
    for choice, fates in (("dead", [0, 0, 0, 1]), ("unknown", [0, 1])):
        assert check(text, columns=columns, vanished=choice)[0].rows("survival")["response"].tolist() == fates


def test_likely_slips_of_the_pen_are_named(check, simulated):
    rows = simulated.copy()
    rows.loc[10, "size"], rows.loc[20, "year"] = 450_000, 2001
    found = findings(check(rows.to_csv(index=False), columns={name: name for name in rows}, size_transform="log")[1])
    assert (found["a size far from all the others"], found["a year far from all the others"]) == ([12], [22])


def cryptantha(**settings):
    columns = {
        "year": "year",
        "size": "size",
        "size_next": "sizeNext",
        "survived": "surv",
        "flowered": "fec0",
        "seeds": "fec1",
    }
    path = shared("data/censuses/dataIPMpackCryptantha.csv")
    return StudySettings.parse(
        {"census": str(path), "columns": columns, "life_cycle": "iteroparous", "mortality": "after_flowering"}
        | settings,
        "test",
    )


def test_cryptantha_equals_r():
    study = cryptantha()
    census = read_census(study).census
    fits = fit_rates(census, study)
    found = [value for rate in ("survival", "growth", "flowering", "seeds") for value in fits[rate].estimate.values()]
    assert found == pytest.approx([-0.42905, 0.58353, 0.85496, 0.64907, -4.96998, 2.27726, -1.46774, 1.04712], abs=1e-5)
    assert (fits["survival"].rows, fits["growth"].rows, round(fits["growth"].variance ** 0.5, 5)) == (928, 577, 0.67603)
    mixed = fit_rates(census, cryptantha(year_effects="random"))["survival"]
    assert [*mixed.estimate.values(), mixed.year_sd["intercept"], mixed.log_likelihood] == pytest.approx(
        [-0.3237, 0.5483, 0.4185, -549.818], abs=5e-4
    )


def test_cryptantha_ages_need_their_missing_code():
    columns = cryptantha().columns.model_dump(exclude_none=True) | {"age": "age"}
    with pytest.raises(InputError, match=r"set missing: \{age: \[999\]\}"):
        read_census(cryptantha(columns=columns))
    study = cryptantha(columns=columns, missing={"age": [999]}, terms={"survival": ["size", "age"]})
    census = read_census(study).census
    model = assemble("test", census, study).model
    assert "age" in model.survival
    assert model.max_age == 2 * census.transitions["age"].max()
