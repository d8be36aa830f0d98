"""Text and pandas tables, cell by cell, and the covariates of a model file."""

import csv
import datetime
import io
import subprocess
import sys
import zoneinfo

import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from stochipm import InputError
from stochipm.model.model import read_model_file
from stochipm.tables.cells import Cells
from stochipm.tables.frames import frame_sheet
from stochipm.tables.messages import Messages
from stochipm.tables.splitting import split_rows
from stochipm.tables.stack import read_stack

TEXT = "tag,size\n1,2.5\n2,30\n"


def cells_of(folder, content, *names):
    messages, sheets = Messages([str(folder / "table")]), []
    if isinstance(content, pd.DataFrame):
        sheets = [frame_sheet("table", "", content)]
    else:
        (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Cells(read_stack(names, messages, sheets=sheets), messages)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("padding", [b"\0" * 2, b"\0" * 4001])
def test_nul_bytes_at_the_end_are_padding(tmp_path, encoding, padding):
    cells = cells_of(tmp_path, TEXT.encode(encoding) + padding, "size")
    assert cells.numbers("size").tolist() == [2.5, 30]
    assert "NUL" in cells.messages.notes[0] and not cells.messages.warnings


def test_nul_bytes_elsewhere_are_damage(tmp_path):
    (warning,) = cells_of(tmp_path, TEXT[:-2] + "\0" * 50, "size").messages.warnings
    assert "cut short" in warning.cause
    with pytest.raises(InputError, match="line 4: has a NUL byte"):
        cells_of(tmp_path, TEXT + "\0" * 3 + "3,4\n", "size")


@pytest.mark.parametrize(
    ("content", "warnings"),
    [
        ('"tag","size"\n"1",7,2.5\n"2",8,30\n', 0),
        ('Plants\n"tag";"size"\n"a";7;2,5\n"b";8;30\n', 0),
        ("tag\tsize\n5\t7\t2.5\n2\t8\t30\n", 1),
        ("tag  size \n7    2.5 \n8    30\n", 0),
        ("tag,size\n7,2.5,\n8,30,\n", 0),
    ],
)
def test_row_names_and_spaces_shift_no_column(tmp_path, content, warnings):
    cells = cells_of(tmp_path, content, "tag", "size")
    assert (cells.numbers("tag").tolist(), cells.numbers("size").tolist()) == ([7, 8], [2.5, 30])
    assert len(cells.messages.warnings) == warnings


@pytest.mark.parametrize(
    "content",
    [
        "tag,size\n1,2,5\n2,30,1\n",  # decimal commas
        '"tag","size"\n"a",2,5\n"b",30,1\n',
        "tag,size\na,2.5,eaten\nb,30,fine\n",  # notes without a header
        '"tag","size"\n"1",7,2.5\n"1",8,30\n',  # row names cannot repeat
        "tag size\n1 2.5\n2 3\n30\n",
    ],
)
def test_other_rows_that_do_not_fit_the_header_are_refused(tmp_path, content):
    with pytest.raises(InputError, match="cells, but the header has 2"):
        cells_of(tmp_path, content, "tag", "size")


def test_row_names_cannot_be_told_from_tags_if_the_last_column_is_empty(tmp_path):
    (warning,) = cells_of(tmp_path, '"tag","size"\n"1",7,\n"2",8,\n', "tag", "size").messages.warnings
    assert "row.names = FALSE" in warning.advice


@given(notes=st.lists(st.sampled_from(["", '"', '"bent', "ok", '5" tall']), min_size=1, max_size=6), last=st.booleans())
def test_a_stray_quote_swallows_no_row(notes, last):
    lines = [f"{tag},x,{note}" if last else f"{tag},{note},x" for tag, note in enumerate(["note", *notes])]
    rows = list(split_rows("table", "\n".join(lines), ",", True))
    assert [(line, row[0], len(row)) for line, row in rows] == [(tag + 1, str(tag), 3) for tag in range(len(lines))]


@given(st.lists(st.lists(st.sampled_from(["a", "b, c", 'd "e"', "f\ng", "h\r\n\r\ni", ""]), min_size=5, max_size=5)))
def test_what_is_properly_quoted_is_read_back(rows):
    file = io.StringIO()
    csv.writer(file).writerows([list("vwxyz"), *rows])
    assert [row for _, row in split_rows("table", file.getvalue(), ",", True)][1:] == rows


@pytest.mark.parametrize(
    ("written", "numbers"),
    [
        (["1,200", "980.5", "640"], [1200, 980.5, 640]),
        (["1,200", "2,300.5", "3"], [1200, 2300.5, 3]),
        (["1,200", "2,5"], [1.2, 2.5]),
        (["1,200", "2.5", "3"], None),
        (["1,200", "999"], None),
    ],
)
def test_a_mark_is_between_thousands_only_if_the_column_shows_it(tmp_path, written, numbers):
    cells = cells_of(tmp_path, "tag\tsize\n" + "".join(f"a\t{text}\n" for text in written), "size")
    if numbers:
        assert cells.numbers("size").tolist() == numbers
    else:
        with pytest.raises(InputError, match="decimal mark or between thousands"):
            cells.numbers("size")


ZONES = ["Pacific/Auckland", "Asia/Kathmandu", "Europe/Berlin", "UTC", "America/Denver", "Pacific/Honolulu"]
FORMS = ["%Y-%m-%dT%H:%M:%S%z", "%Y%m%dT%H%M%S%z", "%Y-%m-%d %Z", "%a, %d %b %Y %H:%M:%S %z"]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("moment", [(1, 1, 0, 0), (12, 31, 23, 59)])
def test_a_time_keeps_its_local_year(tmp_path, zone, moment):
    times = [datetime.datetime(year, *moment, tzinfo=zoneinfo.ZoneInfo(zone)) for year in (2001, 2002, 2003)]
    table = pd.DataFrame({"aware": times} | {form: [time.strftime(form) for time in times] for form in FORMS})
    for content in (table, table.to_csv(index=False)):
        for name in table:
            cells = cells_of(tmp_path, content, name)
            assert cells.years([name])[0].tolist() == [2001, 2002, 2003]
            assert not cells.messages.warnings


@pytest.mark.parametrize(
    ("times", "years", "warnings"),
    [
        (["2000-12-31T23:00:00Z", "2001-12-31T23:00:00Z"], [2001, 2002], 1),
        (["2000-12-31T12:00:00Z", "2001-12-31T12:00:00Z"], [2000, 2001], 0),
        (["2000-12-31T14:23:00Z", "2001-12-31T15:00:00Z"], [2000, 2001], 0),
        (["2000-06-30T22:00:00Z", "2001-06-30T22:00:00Z"], [2000, 2001], 0),
    ],
)
def test_eastern_midnights_that_were_written_in_utc(tmp_path, times, years, warnings):
    cells = cells_of(tmp_path, "\n".join(["date", *times]), "date")
    assert (cells.years(["date"])[0].tolist(), len(cells.messages.warnings)) == (years, warnings)


def model_file(folder, content, births="rain * max(s0, size, 1e-3) * growth"):
    (folder / "weather").write_text(content)
    model = {"parameters": {"s0": 1}, "transitions": {"all": {"births": births}}}
    (folder / "model.yaml").write_text(yaml.safe_dump(model | {"environment": {"covariates": "weather"}}))
    return folder / "model.yaml"


def covariates(folder, content, **model):
    return read_model_file(model_file(folder, content, **model), supplied=["growth"])["environment"]["covariates"]


@pytest.mark.parametrize(
    "content",
    [
        "Rain at the station, in mm\n\nyear,rain\n2001,1200\n2002,980.5\n",
        "YEAR,Rain\n2001,1200\n2002,980.5\n",
        "sep=;\nyear;rain\n2001;1.200,0\n2002;980,5\n",
        'year,rain\n2001,"1,200"\n2002,980.5\n',
        "year\train\n2001-06-30\t1 200\n2002-06-30\t980.5\n",
        "year,rain,Rain\n2001,1200,a\n2002,980.5,b\n",
        'year,rain,note\n2001,1200,"dry\n2002,980.5,"\n',
        "year,rain,S0,Size,Max,E,Growth\n2001,1200,1,1,1,1,1\n2002,980.5,1,1,1,1,1\n",
    ],
)
def test_covariates_are_read_like_any_table(tmp_path, content):
    assert covariates(tmp_path, content) == {"year": [2001, 2002], "rain": [1200, 980.5]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("rain\n1,5\n2\n", {"rain": [1.5, 2]}),
        ("year;rain\n99;1,234\n0;2\n", {"year": [99, 0], "rain": [1.234, 2]}),
        ("year;rain\n2001.5;1,5e3\n", {"year": [2001.5], "rain": [1500]}),
        ("A\n2\n3\n", {"A": [2, 3]}),  # which starts as an R file does
        ("T,t\n1,2\n", {"T": [1], "t": [2]}),
        ("T\n1\n", {"T": [1]}),
    ],
)
def test_covariates_are_taken_as_they_are_written(tmp_path, content, expected):
    assert covariates(tmp_path, content, births="rain + A + T + t") == expected


def test_a_doubt_about_covariates_is_not_lost(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        covariates(tmp_path, "year,rain\n2001,12\0\0\0")


def test_covariates_are_read_without_slow_libraries(tmp_path):
    program = (
        "import sys; from stochipm.model.model import read_model_file;"
        "assert 'stochipm.tables.cells' not in sys.modules;"
        "read_model_file(sys.argv[1]); print(sorted({'pandas', 'scipy'} & set(sys.modules)))"
    )
    path = model_file(tmp_path, "rain\n1\n")
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True).strip() == "[]"
