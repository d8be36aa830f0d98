"""Rows that lack a term of their formula: a bias if the blanks follow the outcome, and otherwise a loss of rows."""

import numpy as np
import pytest
from fieldwork import study_of
from reference_census import COLUMNS, PLANTS

from stochipm.census.read import read_census


def blanked(where, share):
    chosen = where & (np.random.default_rng(0).random(len(PLANTS)) < share)
    return PLANTS.assign(light=PLANTS["light"].mask(chosen), trt=PLANTS["trt"].mask(chosen))


@pytest.mark.parametrize(
    ("rate", "term", "where", "words"),
    [
        ("survival", "light", PLANTS["survived"] == 0, "blanks in light follow fate"),
        ("survival", "(1 | trt)", PLANTS["survived"] == 0, "blanks in trt follow fate"),
        ("flowering", "light", PLANTS["flowered"] == 1, "0% of the plants that do not flower"),
        ("growth", "light", PLANTS["size_next"] < PLANTS["size"], "follow the outcome, which is lower"),
    ],
)
def test_blanks_that_follow_the_outcome_are_warned_of(rate, term, where, words, tmp_path):
    study = study_of(tmp_path, blanked(where, 0.4), COLUMNS, formulas={rate: f"size + {term}"})
    (warning,) = (warning for warning in read_census(study).warnings if warning.cause.startswith(rate))
    assert words in warning.cause


@pytest.mark.parametrize("where", [PLANTS["size"] > 0, PLANTS["size"] < 8, PLANTS["year"] == 2003])
def test_blanks_that_follow_only_size_or_year_are_no_bias(where, tmp_path):
    study = study_of(tmp_path, blanked(where, 0.5), COLUMNS, formulas={"survival": "size + light"})
    (warning,) = (warning for warning in read_census(study).warnings if warning.cause.startswith("survival"))
    assert "as the census has no light for them" in warning.cause
