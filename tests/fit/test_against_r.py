"""Every family and kind of fit, against R's fit of the same simulated census.

tests/reference/lme4/answers.R makes the censuses and the answers. The papers' own fits are held to R in
tests/workflow/test_field_data.py.
"""

import numpy as np
import pandas as pd
import pytest
from fieldwork import study_of
from reference_census import ANALYSES, COLUMNS, FOLDER, LONG_CENSUS, PLANTS, Fitted
from scipy.special import logit

from stochipm import Population, fit_model
from stochipm.census.read import read_census
from stochipm.fit.diagnostics import alternatives
from stochipm.study.fits import fit_rates

ANSWERS = pd.read_csv(FOLDER / "answers.csv", keep_default_na=False)
RANDOM_SLOPE = "size + (1 | year) + (0 + I(size - mean(size)) | year)"


def each_answer(census):
    answers = list(ANSWERS[ANSWERS["census"] == census].itertuples())
    names = [" ".join([one.rate, one.family, one.formula, one.variance]).strip() for one in answers]
    return pytest.mark.parametrize("answer", answers, ids=names)


def numbers(text):
    return np.array(text.split(), float)


def assert_equals_r(fit, answer):
    needs_a_search = "|" in answer.formula or answer.variance or answer.shape
    tolerance = 2e-4 if needs_a_search else 1e-5

    def close_to(text, times=1):
        return pytest.approx(numbers(text), rel=times * tolerance, abs=times * tolerance)

    assert (fit.converged, fit.parameters) == (True, answer.parameters)
    assert fit.log_likelihood == pytest.approx(answer.log_likelihood, abs=tolerance)
    assert np.quantile(fit.predictor, np.linspace(0, 1, 11)) == close_to(answer.predictor_deciles)
    log_variance = [np.log(fit.variance)] if fit.variance else list(fit.spread.values())
    assert log_variance == close_to(answer.log_variance)
    assert ([fit.shape] if fit.shape else []) == close_to(answer.shape)
    if answer.coefficients:
        assert list(fit.estimate.values()) == close_to(answer.coefficients)
        # Under REML, glmmTMB alone widens these a little for the uncertainty of the variances.
        share = 0.01 if answer.variance else 0.001
        assert list(fit.se.values()) == pytest.approx(numbers(answer.standard_errors), rel=share)
    if "|" in answer.formula:
        of_years = [] if fit.year_groups else list(fit.year_sd.values())
        of_groups = [sd for group in fit.group_sd.values() for sd in group.values()]
        assert sorted(of_years + of_groups) == close_to(answer.random_sds, times=5)
        assert [correlation for *_, correlation in fit.year_correlations] == close_to(answer.correlations)


@each_answer("census")
def test_a_formula_means_what_it_means_in_r_in_the_fit_and_in_the_model(answer, tmp_path):
    found = Fitted(tmp_path, **{answer.rate: answer.formula})
    assert_equals_r(found.fits[answer.rate], answer)
    rates = np.array([found.rate(answer.rate, size, year) for year in range(2001, 2007) for size in (1, 2.5, 4)])
    link = {"survival": logit, "growth": np.asarray, "seeds": np.log}[answer.rate]
    assert link(rates) == pytest.approx(numbers(answer.predicted), abs=1e-3 if "|" in answer.formula else 5e-5)


@pytest.fixture(scope="module")
def long_study(tmp_path_factory):
    """A function from a study's settings to that study of the long census, and its checked rows."""
    folder = tmp_path_factory.mktemp("long")

    def with_settings(**settings):
        study = study_of(folder, LONG_CENSUS, COLUMNS, **settings)
        return read_census(study).census, study

    return with_settings


@each_answer("long_census")
def test_each_family_and_kind_of_fit_equals_r(answer, long_study):
    formulas = {answer.rate: answer.formula} | ({"growth_variance": answer.variance} if answer.variance else {})
    families = {answer.rate: answer.family} if answer.family in ("negative_binomial", "t") else {}
    assert_equals_r(fit_rates(*long_study(formulas=formulas, families=families))[answer.rate], answer)


def answer_for(rate, formula):
    """R's fit of the long census, in the rate's usual family."""
    usual = ANSWERS.query("census == 'long_census' and variance == '' and family not in ('negative_binomial', 't')")
    (answer,) = usual[(usual["rate"] == rate) & (usual["formula"] == formula)].itertuples()
    return answer


@pytest.mark.parametrize(
    ("year_effects", "slopes", "formula"),
    [
        ("none", False, "size"),
        ("fixed", False, "size + factor(year)"),
        ("fixed", True, "size * factor(year)"),
        ("random", False, "size + (1 | year)"),
        ("random", True, RANDOM_SLOPE),
    ],
)
def test_year_effects_without_a_formula_equal_r(year_effects, slopes, formula, long_study):
    rates = ["survival", "growth", "seeds"]
    fits = fit_rates(*long_study(year_effects=year_effects, year_slopes=rates if slopes else []))
    for rate in rates:
        assert_equals_r(fits[rate], answer_for(rate, formula))


@pytest.mark.parametrize("rate", ["survival", "growth", "seeds"])
def test_rival_models_have_the_aic_of_rs_maximum_likelihood(rate, long_study):
    table = alternatives(rate, *long_study(year_effects="random"))
    found = {row["year_effects"]: row["aic"] for row in table if row["terms"] == "intercept + size"}
    formulas = {
        "none": "size",
        "fixed": "size + factor(year)",
        "random": "size + (1 | year)",
        "random with slope": RANDOM_SLOPE,
    }
    assert found == pytest.approx({kind: answer_for(rate, text).aic for kind, text in formulas.items()}, abs=1e-3)


@pytest.mark.filterwarnings("ignore::stochipm.ResultWarning")
def test_the_growth_rate_equals_that_of_the_usual_r_script():
    settings = {"life_cycle": "iteroparous", "mortality": "after_flowering", "size_limits": [0.5, 200]}
    model = fit_model(PLANTS, COLUMNS, given={"establishment_probability": 0.05}, **settings)
    assert Population(model, mesh=100).summary()["value"]["lambda_s"] == pytest.approx(ANALYSES["lambda"], rel=1e-7)
