"""A preset's keys and the formulas that they stand for give one model, though its file is of another format."""

import numpy as np
import pytest
from fieldwork import study_of
from hypothesis import given, settings
from hypothesis import strategies as st

from stochipm.census.read import read_census
from stochipm.engine.mesh import Resolution
from stochipm.study.assemble import assemble
from stochipm.study.bootstrap import Simulation
from stochipm.study.coefficients import coefficient_rows
from stochipm.study.replicate import quantities
from validation.truths import COLUMNS, USUAL

SEARCH = {"free": ["intercept"], "fixed": {}, "method": "gradient", "step": False}
YEAR_TERMS = {"none": [], "fixed": ["factor(year)"], "random": ["(1 | year)"]}
RATES = ["survival", "flowering", "growth", "seeds", "recruit_size"]


@st.composite
def two_spellings(draw):
    """The keys of a preset, and the same with some of its rates as formulas."""
    keys = {
        "year_effects": draw(st.sampled_from(list(YEAR_TERMS))),
        "establishment": draw(st.sampled_from(["constant", "microsites"])),
        "life_cycle": "monocarpic",
        "families": draw(st.sampled_from([{}, {"seeds": "negative_binomial"}])),
        "given": draw(st.sampled_from([{}, {"recruits": [150, 400]}])),
        "constant_rates": draw(st.sampled_from([[], ["flowering", "seeds"]])),
        "terms": draw(st.sampled_from([{}, {"growth": ["size", "size2"]}])),
    }
    keys["correlated_years"] = keys["year_effects"] == "random" and draw(st.booleans())
    formulas = {}
    for rate in draw(st.lists(st.sampled_from(RATES), min_size=1, unique=True)):
        terms = ["1"] if rate == "recruit_size" else keys["terms"].get(rate, ["size"])
        formulas[rate] = " + ".join(
            terms + ([] if rate in keys["constant_rates"] else YEAR_TERMS[keys["year_effects"]])
        )
    spelt_out = keys | {
        "formulas": formulas,
        "terms": {rate: terms for rate, terms in keys["terms"].items() if rate not in formulas},
        "constant_rates": [rate for rate in keys["constant_rates"] if rate not in formulas],
    }
    return keys, spelt_out


@settings(max_examples=8)
@given(two_spellings(), st.integers(0, 1000))
def test_two_spellings_of_one_model_give_the_same_numbers(tmp_path_factory, spellings, seed):
    folder, rows = tmp_path_factory.mktemp("spellings"), USUAL.census(5, np.random.default_rng(seed))
    formats, coefficients, results = [], [], []
    for keys in spellings:
        study = study_of(folder, rows, COLUMNS, **keys)
        assembled = assemble("test", read_census(study).census, study)
        system = Simulation(Resolution(mesh=25), 120, 30, seed).drawn(assembled.model)
        formats.append(assembled.model.format)
        coefficients.append(coefficient_rows(assembled))
        results.append(quantities(system, seed, SEARCH, 0.3, 10))
    assert formats == [1, 2]
    assert coefficients[1] == [pytest.approx(row, nan_ok=True) for row in coefficients[0]]
    (status, preset), (other_status, spelt_out) = results
    assert other_status == status
    assert spelt_out == pytest.approx(preset, rel=1e-6, abs=1e-8, nan_ok=True)
    assert {"lambda_s", "R0", "age_at_flowering", "variance_of_log_size"} <= set(preset)
