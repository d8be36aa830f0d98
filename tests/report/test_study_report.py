"""The words of a study's report: its opening, its warnings and its methods."""

import re

import numpy as np
import pytest
from support import plain_model, system_of

from stochipm.analysis.perturbation.ltre import Ltre
from stochipm.census.formulas.parse import formula_of_terms, parse_formula
from stochipm.errors import ResultWarning, not_checked
from stochipm.montecarlo import Estimate
from stochipm.report.methods import predictors_in_words
from stochipm.report.opening import growth_sentences, size_sentence, variation_sentences
from stochipm.report.study_page import sort_warnings
from stochipm.study.summary import SummaryEntry


@pytest.mark.parametrize(
    ("growth", "fails_a_check", "expected"),
    [
        ((0.9, 0, 0.85, 0.95), False, r"decline by 10% .* halve in about 6\.6 years.*whole interval is below 1\."),
        ((1.05, 0, 1.01, 1.09), False, r"grow by 5% .* double in about 14 years.*above 1"),
        ((0.9, 0, 0.8, 1.01), False, r"^The census cannot tell .* a decline of 10% a year"),
        ((1.2, 0, 1.1, 1.3), True, r"^This model cannot yet say .* growth of 20% a year"),
        ((1.004, 0.003), False, r"about steady .* noise of the simulation.* no interval"),
        ((1.004, 0.001), False, r"grow by 0\.4% .* no interval"),
    ],
)
def test_the_first_sentence_claims_no_more_than_is_known(growth, fails_a_check, expected):
    assert re.search(expected, " ".join(growth_sentences(SummaryEntry("lambda_s", *growth), "λs", fails_a_check, True)))


def test_an_interval_from_two_years_says_so():
    growth = SummaryEntry("lambda_s", 0.9, 0, 0.85, 0.95)
    assert "only for the few years" in growth_sentences(growth, "λs", False, False)[-1]


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({"a.x": 0.4, "a.y": 0.5, "a.x & a.y": -0.2, "b": 0.3, "r2": 0.99}, "most through a (70% of"),
        ({"a": 0.45, "b": 0.5, "c": 0.05}, "most through b and a (50% and 45% of"),
        ({"a": 120, "b": 119, "a & b": -238}, "none can be singled out"),
        ({"rain": 1}, "only in rain"),
    ],
)
def test_the_source_of_variation_is_named_only_if_it_stands_out(shares, expected):
    ltre = Ltre({"first_order": {term: Estimate(share) for term, share in shares.items()}}, [])
    assert expected in variation_sentences(ltre)[0]


def test_the_sizes_that_matter_are_quartiles_as_measured():
    block = system_of(plain_model(size={"lower": 0, "upper": 4, "name": "width", "unit": "mm"})).mesh.only
    assert size_sentence(block, np.ones(20), "it").endswith("whose width is 2.7 to 20 mm.")


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("1 + (1 | year)", ([], "random"), ""),
        ("size + age + factor(year)", (["size", "age"], "fixed"), " on size and age"),
        ("size + size2 + (1 | year) + (0 + size | year)", (["size", "size2"], "random", True), " on size and size²"),
        ("size * factor(year)", (["size"], "fixed", True), " on size"),
    ],
)
def test_the_methods_describe_both_spellings_of_a_regression_alike(text, keys, words):
    assert predictors_in_words(parse_formula(text)) == predictors_in_words(formula_of_terms(*keys)) == words


@pytest.mark.parametrize(
    "text",
    [
        "size + (1 | plot)",
        "size + (1 + size | year)",
        "size + rain:factor(year)",
        "size * rain",
        "size - 1",
        "log(rain)",
        "size + offset(area)",
        "dormant ~ size",
    ],
)
def test_the_methods_quote_a_formula_that_words_would_not_describe_in_full(text):
    assert predictors_in_words(parse_formula(text)) == f" ({text})"


def test_warnings_are_sorted_by_what_they_touch():
    of_growth, of_r0 = ResultWarning("Of growth.", "Act."), ResultWarning("Of R0.", quantities=("R0",))
    boxed, of_search = ResultWarning("Of growth."), ResultWarning("No ESS.", quantities=("finite_ess",))
    given = [("herb", of_growth), ("herb", of_r0), ("herb", boxed), ("herb, search timing", of_search)]
    page = sort_warnings("herb", given, [boxed])
    assert (page.of_headline, page.others) == (["Of growth. Act."], ["Of R0.", "search timing: No ESS."])
    assert page.tell_how_search_ended and page.every_check_was_made
    assert not sort_warnings("herb", [("", not_checked("whether it holds", "it failed"))]).every_check_was_made
