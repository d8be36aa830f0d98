"""What R itself saved. The files are made by r_files/make.R."""

import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochipm import InputError
from stochipm.tables.cells import Cells
from stochipm.tables.messages import Messages
from stochipm.tables.stack import read_stack

FOLDER = Path(__file__).parents[1] / "fixtures/r_files"


def cells_of(file, *names, **settings):
    messages = Messages([str(FOLDER / file)])
    return Cells(read_stack(names, messages, **settings), messages)


@pytest.mark.parametrize(
    "file",
    [
        "plants.csv",
        "spaces.txt",
        "commas.txt",
        "version2.rds",
        "ascii.rds",
        "hexadecimal.rds",
        "little_endian.rds",
        "list.rds",
        "workspace.rda",
    ],
)
def test_every_way_to_save_a_data_frame(file):
    cells = cells_of(file, "tag", "site", "size", "flowered", "note")
    order = cells.numbers("tag").argsort()
    assert cells.labels("site")[order].tolist() == ["Ås", "Ås", "Łąka", ""]
    assert cells.labels("note")[order].tolist() == ['a 5" stem, "bent"', "", "why?", "two\nlines"]
    np.testing.assert_equal(cells.numbers("size")[order], [1.234, np.nan, 1e-5, 1200])
    np.testing.assert_equal(cells.flags("flowered")[order], [1, np.nan, 0, 1])
    assert not cells.messages.warnings


KINDS = {
    "long_tag": ["9007199254740993", "9007199254740992", ""],
    "count": ["0", "12", "-1"],
    "with_na_level": ["b", "", "a"],
    "numbers_as_text": ["10", "", "2.5"],
    "sorted": ["1", "2", "3"],
    "day": ["2001-01-01", "", "1969-12-31"],
    "gap": ["1", "2", "3"],
    "scaled": ["-1", "0", "1"],
    "pair.high": ["4", "5", "6"],
    "inner.x": ["p", "q", "r"],
    "mixed": ["1.5", "dead", ""],
}


def test_every_kind_of_column():
    cells = cells_of("kinds.rds", *KINDS)
    assert {name: cells.labels(name).tolist() for name in KINDS} == KINDS


@pytest.mark.parametrize("name", ["shapes", "bytes"])
def test_a_column_of_other_objects_is_refused_only_if_it_is_used(name):
    with pytest.raises(InputError, match=f"lines 1, 2, 3, column '{name}': a cell holds an R object"):
        cells_of("kinds.rds", name)


def test_a_repeated_column_is_refused_only_if_it_is_used():
    assert cells_of("repeated.rds", "tag").numbers("tag").tolist() == [1, 2, 3, 4]
    with pytest.raises(InputError, match=r"repeated\.rds: more than one column is called 'size'"):
        cells_of("repeated.rds", "size")


@pytest.mark.parametrize(
    "name", ["auckland", "berlin", "utc", "local", "honolulu_eve", "bare", "bare_west", "fields", "berlin_in_utc"]
)
def test_a_time_keeps_the_year_that_it_had_where_it_was_recorded(name):
    cells = cells_of("times.rds", name)
    assert cells.years([name])[0].tolist() == [2001, 2002, 2003]
    assert len(cells.messages.warnings) == (name == "berlin_in_utc")


@pytest.mark.parametrize(("encoding", "native"), [(None, "Ås"), ("cp1250", "Ĺs"), ("utf-8", "Ås")])
def test_text_is_read_in_its_own_encoding_or_else_in_the_one_that_is_set(encoding, native):
    cells = cells_of("windows.rds", "native", "latin1", encoding=encoding)
    assert (cells.labels("native")[0], cells.labels("latin1")[0]) == (native, "Ås")
    assert any("Windows-1252" in note for note in cells.messages.notes) == (encoding != "cp1250")


@given(file=st.sampled_from(["kinds.rds", "times.rds", "list.rds"]), seed=st.integers(0, 10**6))
def test_damage_gives_a_plain_refusal_or_a_table(tmp_path_factory, file, seed):
    content, rng = bytearray(gzip.decompress((FOLDER / file).read_bytes())), np.random.default_rng(seed)
    content[rng.integers(8, len(content))] = rng.integers(256)
    path = tmp_path_factory.mktemp("damaged") / file
    path.write_bytes(content)
    name = {"kinds.rds": "count", "times.rds": "berlin", "list.rds": "size"}[file]
    try:
        assert len(cells_of(path, name).places) <= 4
    except InputError as error:
        assert file in str(error) or "over the limit" in str(error)


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    (tmp_path / "cut.rda").write_bytes(lzma.decompress((FOLDER / "workspace.rda").read_bytes())[:-20])
    with pytest.raises(InputError, match="may have been cut short"):
        cells_of(tmp_path / "cut.rda", "size")
