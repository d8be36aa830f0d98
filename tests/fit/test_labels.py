"""Which columns a formula reads as numbers, and which as the labels of a factor."""

import numpy as np
import pytest
from fieldwork import WIDE, grow, observed, plant_years, wide
from reference_census import PLANTS, Fitted

from stochipm import InputError


def relabelled(labels):
    return PLANTS.assign(kind=np.resize(np.array(labels, object), len(PLANTS)))


@pytest.mark.parametrize(
    "labels", [["Y", "N"], ["T", "F"], [True, False], ["yes", "No", "y", "0", "1.0"], ["yes", "no", "TRUE", "FALSE"]]
)
def test_yes_and_no_stay_one_number(labels, tmp_path):
    found = Fitted(tmp_path, relabelled(labels), survival="size + kind")
    share = np.mean([str(label).lower() in ("y", "t", "true", "yes", "1.0") for label in labels])
    assert found.model.parameters["kind"] == pytest.approx(share, abs=0.01)
    assert "survival.kind" in found.model.parameters


def test_stacked_files_may_each_have_their_own_yes_and_no(tmp_path):
    files = [relabelled(["Y", "N"]).query("year < 2004"), relabelled(["T", "F"]).query("year >= 2004")]
    assert "survival.kind" in Fitted(tmp_path, files, survival="size + kind").model.parameters


@pytest.mark.parametrize(
    "labels",
    [["F", "M"], ["N", "F"], ["0", "N"], ["none", "N"], ["N", "F", "T", "Y"], ["1", "2", "N"], ["3", "4", "5a"]],
)
def test_other_letters_are_labels(labels, tmp_path):
    found = Fitted(tmp_path, relabelled(labels), survival="size + kind")
    assert list(found.fits["survival"].estimate)[2:] == [f"kind[{label}]" for label in sorted(labels)[1:]]
    assert ("both numbers and labels" in found.warnings()) == labels[0].isdigit()


def test_a_column_for_each_year_is_judged_as_one(tmp_path):
    rows = plant_years(observed(grow()))
    rows["trt"] = np.where(rows["tag"] % 2, "T", np.where(rows["year"] % 2, "N", "F"))
    found = Fitted(tmp_path, wide(rows), WIDE, {"derive": {"trt": "trt_{year}"}}, survival="size + trt")
    assert list(found.fits["survival"].estimate)[2:] == ["trt[N]", "trt[T]"]


@pytest.mark.parametrize(
    ("labels", "term"),
    [
        ([*"123"] * 200 + ["2o"], "kind"),
        (["Y", "N"] * 300 + ["Yse"], "kind"),
        (["1", "2", "lost"], "kind"),
        ("NFT", "I(kind^2)"),
    ],
)
def test_a_slip_among_numbers_is_still_refused(labels, term, tmp_path):
    with pytest.raises(InputError, match=r"If the column holds labels, write factor\(kind\)|holds words"):
        Fitted(tmp_path, relabelled(list(labels)), survival=f"size + {term}")
