"""Tags, labels, and censuses in several files."""

import gzip

import numpy as np
import pandas as pd
import pytest
from fieldwork import LONG, PAIRS, plain_lambda, transitions
from known_census import AS_PAIRS, CLEAN, TRUTH, is_right

from stochipm import InputError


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


def test_size_and_flowering_on_two_rows(analyse):
    assert is_right(analyse(pd.concat([CLEAN.assign(size=np.nan), CLEAN.assign(flowered=np.nan, seeds=np.nan)])))


@pytest.mark.parametrize("tags", ["numbered afresh each year", "given after the first year"])
def test_ids_that_do_not_follow_plants_do_no_harm(analyse, tags):
    rows = transitions(TRUTH)
    if tags == "numbered afresh each year":
        rows["tag"] = rows.groupby("year").cumcount()
    else:
        rows["tag"] = rows["tag"].mask(rows["recruit"] == 1)
    found = analyse(rows, PAIRS | {"recruit": "recruit"})
    assert is_right(found, AS_PAIRS) and found.warnings() == ""
