"""Workbooks, archives and R files give what the same table gives as text, or a plain refusal."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import rdata
import xlwt
from fieldwork import LONG, grow, observed, plant_years, study_of
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from stochipm import InputError
from stochipm.census.columns.read import read_rows
from stochipm.tables import sheets
from stochipm.tables.messages import Messages

TABLE = plant_years(observed(grow(founders=12, years=3)), deaths=True)[["plot", *LONG.values()]].astype(
    {"plot": object}
)
TABLE.loc[0, "size"] = 1.234  # as text, this could be a thousand and more
ROWS = [list(TABLE), *TABLE.astype(object).where(TABLE.notna(), None).to_numpy().tolist()]
CSV = TABLE.to_csv(index=False).encode()
SHEET = "xl/worksheets/sheet1.xml"


def read(folder, content, **settings):
    study = study_of(folder, content, LONG | {"plot": "plot"}, **settings)
    return read_rows(study, Messages(study.files)).table.drop(columns="place")


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def edited(content, member, old, new):
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {name: archive.read(name) for name in archive.namelist()}
    members[member], count = re.subn(old, new, members[member], count=1)
    assert count
    return zipped(members)


def xlsx(rows=ROWS, merge=None, **cells):
    book, file = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    if merge:
        book.active.merge_cells(merge)
    book.create_sheet("notes")["A1"] = "=1+1"
    book.save(file)
    return file.getvalue()


def xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("plants")
    for line, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(line + 2, column + 1, value)
    book.save(file)
    return file.getvalue()


def ods(extra=""):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind = (
            'office:value-type="string"'
            if isinstance(value, str)
            else f'office:value-type="float" office:value="{value}"'
        )
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="plants">'
        f"{rows}{extra}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def r_file(folder, write, content, **options):
    write(folder / "r", content, **options)
    return (folder / "r").read_bytes()


def as_dates():
    return [ROWS[0], *([*row[:2], datetime.datetime(row[2], 6, 3, 12), *row[3:]] for row in ROWS[1:])]


def empty_rows(count):
    cells = '<table:table-cell table:number-columns-repeated="900"/>'
    return f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'


FACTORS = TABLE.astype({"plot": "category", "flowered": "boolean", "tag": "Int32"})
VARIANTS = {
    "gz": lambda _: gzip.compress(CSV),
    "bz2": lambda _: bz2.compress(CSV),
    "xz": lambda _: lzma.compress(CSV),
    "zip": lambda _: zipped(
        {"a/read me.txt": "Plants.", "a/p.csv": CSV, "__MACOSX/._p.csv": b"\0", "a/p.jpg": b"\xff\0"}
    ),
    "zipped workbook": lambda _: zipped({"p.xlsx": xlsx()}),
    "xlsx": lambda _: xlsx(),
    "xlsx with dates": lambda _: xlsx(as_dates()),
    "xlsx with an empty fill": lambda _: edited(xlsx(), "xl/styles.xml", rb"<fill>.*?</fill>", b"<fill/>"),
    "xlsx with an odd colour": lambda _: edited(xlsx(), "xl/styles.xml", rb'<color theme="1"', b'<color rgb="red"'),
    "xlsx with a wrong extent": lambda _: edited(xlsx(), SHEET, rb'ref="A1:\w+"', b'ref="A1:B2"'),
    "xlsx with a saved formula": lambda _: edited(xlsx(), SHEET, rb"<v>1.234</v>", b"<f>1+0.234</f><v>1.234</v>"),
    "xlsx with an unused formula": lambda _: xlsx(H1="sum", H2="=SUM(D:D)"),
    "xlsx with a far cell in another sheet": lambda _: edited(
        xlsx(), "xl/worksheets/sheet2.xml", rb'<row r="1"><c r="A1"', b'<row r="9000000"><c r="A9000000"'
    ),
    "xls": lambda _: xls(),
    "ods": lambda _: ods(empty_rows(1_000_000)),
    "rds": lambda folder: r_file(folder, rdata.write_rds, FACTORS),
    "rda": lambda folder: r_file(folder, rdata.write_rda, {"n": 3, "plants": FACTORS}, compression="xz"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_format_reads_as_the_text_does(tmp_path, variant):
    pd.testing.assert_frame_equal(read(tmp_path, VARIANTS[variant](tmp_path)), read(tmp_path, CSV))


def ods_row(attributes, text=""):
    cells = (
        f'<table:table-cell table:number-columns-repeated="3"/><table:table-cell {attributes}>{text}</table:table-cell>'
    )
    return f"<table:table-row>{cells}</table:table-row>"


REFUSALS = {
    "an unsaved formula": (lambda: xlsx(D3="=D2*2"), "line 3, column 'size': a formula has no saved value. Open"),
    "a formula saved as 0": (
        lambda: edited(xlsx(D3="=D2*2"), SHEET, rb"</f><v ?/?>(</v>)?", b"</f><v>0</v>"),
        "no saved value",
    ),
    "an unsaved formula in ods": (lambda: ods(ods_row('table:formula="of:=1+1"')), "no saved value"),
    "a repeated formula in ods": (
        lambda: ods(
            '<table:table-row><table:table-cell table:number-columns-repeated="4" table:formula="of:=1/0"/>'
            "</table:table-row>"
        ),
        "no saved value",
    ),
    "an error": (lambda: xlsx(D3="#DIV/0!"), "line 3, column 'size': '#DIV/0!'"),
    "a far row": (
        lambda: edited(xlsx(), SHEET, rb"</sheetData>", b'<row r="2000000000"><c><v>1</v></c></row></sheetData>'),
        "reaches line 2,000,000,000, which is over the limit",
    ),
    "a far corner": (lambda: xlsx(XFD1000000=1), "over the limit of 100,000,000 cells"),
    "a far row in ods": (
        lambda: ods(empty_rows(2_000_000_000) + ods_row('office:value-type="float" office:value="1"')),
        "limit|not a readable",
    ),
    "broken markup": (lambda: edited(xlsx(), SHEET, rb"</sheetData>", b"<"), "not a readable xlsx"),
    "a cut workbook": (lambda: xlsx()[:2000], "not a readable xlsx"),
    "a cut xls": (lambda: xls()[:1500], "not a readable"),
    "a cut archive": (lambda: gzip.compress(CSV)[:-30], "is damaged"),
    "two tables": (lambda: zipped({"a.csv": CSV, "b.csv": CSV}), "a.csv, b.csv all have these columns"),
    "an empty archive": (lambda: zipped({}), "holds no table"),
    "a damaged R file": (lambda: b"RDX3\nX\n\0\0\0\3junk", "not a readable R data file"),
    "day numbers": (lambda: TABLE.assign(year=TABLE["year"] + 39_000), "spreadsheet's number for a date"),
    "dates in no clear order": (
        lambda: TABLE.assign(year=TABLE["year"].map("{0}-06-12".format).str[2:]),
        "no clear order",
    ),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_what_cannot_be_read_is_refused(tmp_path, case):
    make, message = REFUSALS[case]
    with pytest.raises(InputError, match=message):
        read(tmp_path, make())


def test_sheet_chooses_among_the_tables_of_an_archive_or_an_r_file(tmp_path):
    assert len(read(tmp_path, zipped({"d/a.csv": CSV, "d/b.csv": TABLE[:3].to_csv()}), sheet="b.csv")) == 3
    assert len(read(tmp_path, r_file(tmp_path, rdata.write_rda, {"a": FACTORS, "b": FACTORS[:3]}), sheet="b")) == 3


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    assert read(tmp_path, xlsx(merge="A2:A4"))["plot"].tolist()[:4] == ["A", "A", "A", "B"]


def test_a_merged_cell_in_ods_holds_for_all_its_rows(tmp_path):
    first, second = (
        rb'<table:table-cell (office:value-type="string"><text:p>%s</text:p>)</table:table-cell>' % plot
        for plot in (b"A", b"B")
    )
    content = edited(
        ods(), "content.xml", first, rb'<table:table-cell table:number-rows-spanned="3" \1</table:table-cell>'
    )
    content = edited(content, "content.xml", second, b"<table:covered-table-cell/>")
    pd.testing.assert_frame_equal(read(tmp_path, content), read(tmp_path, xlsx(merge="A2:A4")))


def test_a_comment_in_ods_is_no_part_of_its_cell(tmp_path):
    comment = b"<office:annotation><text:p>Moved?</text:p></office:annotation><text:p>A<"
    content = edited(ods(), "content.xml", b"<text:p>A<", comment)
    pd.testing.assert_frame_equal(read(tmp_path, content), read(tmp_path, CSV))


@pytest.mark.parametrize("tag", [9.85121012345678e16, "9.85121E+14"])
def test_tags_that_have_lost_digits_are_warned_of(tmp_path, tag):
    study = study_of(tmp_path, xlsx(B2=tag), LONG)
    messages = Messages(study.files)
    read_rows(study, messages)
    assert ["too long to keep all their digits" in warning.cause for warning in messages.warnings] == [True]


WITHOUT_FORK = """
import multiprocessing, os, pathlib
multiprocessing.set_start_method("spawn")
from stochipm.tables.formats import sheets_in
vars(os).pop("fork", None)
print("started")
print(len(list(sheets_in(pathlib.Path("plants.xlsx"), None)[0].rows())))
"""


@pytest.mark.parametrize("arguments", [["code/analysis.py"], ["-P", "-c", WITHOUT_FORK]], ids=["script", "notebook"])
def test_a_workbook_is_read_with_no_fork_and_no_main_guard(tmp_path, arguments):
    (tmp_path / "plants.xlsx").write_bytes(xlsx())
    (tmp_path / "code").mkdir()
    (tmp_path / "code/analysis.py").write_text(WITHOUT_FORK)
    (tmp_path / "pickle.py").write_text("raise SystemExit('a file of the user was imported')")
    printed = subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, text=True)
    assert printed.split() == ["started", str(len(ROWS))]


def test_a_reader_that_cannot_start_does_not_blame_the_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no python"))
    with pytest.raises(InputError, match="did not start"):
        read(tmp_path, xlsx())


def test_a_number_in_a_workbook_is_a_label_as_it_is_shown(tmp_path):
    assert len(read(tmp_path, xlsx(A2=1.1, A3=11), where={"plot": "1.1"})) == 1


def test_empty_rows_and_unpacked_bytes_count_towards_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 100)
    monkeypatch.setattr(sheets, "LARGEST_BYTES", 20_000)
    for content in (CSV + b"\n" * 100, gzip.compress(CSV + b" " * 20_000)):
        with pytest.raises(InputError, match="over the limit"):
            read(tmp_path, content)


@given(kind=st.sampled_from(["xlsx", "xls", "ods", "rds", "zip"]), seed=st.integers(0, 10**6))
def test_damage_is_never_reported_as_our_fault(tmp_path_factory, kind, seed):
    folder, rng = tmp_path_factory.mktemp("damaged"), np.random.default_rng(seed)

    def damaged(content):
        content = bytearray(content)
        for place in rng.integers(8, max(len(content), 9), 3) % len(content):
            content[place] = rng.integers(256)
        return bytes(content)

    content = gzip.decompress(VARIANTS[kind](folder)) if kind == "rds" else VARIANTS[kind](folder)
    if kind in ("xlsx", "ods"):  # inside the archive, past its checksums
        archive = zipfile.ZipFile(io.BytesIO(content))
        target = rng.choice(archive.namelist())
        content = zipped({n: damaged(archive.read(n)) if n == target else archive.read(n) for n in archive.namelist()})
    else:
        content = damaged(content)
    with suppress(InputError):
        assert len(read(folder, content)) <= len(TABLE) + 1
