"""Every family and kind of fit, against R's fit of the same simulated census."""

import numpy as np
import pandas as pd
import pytest
from reference_census import FOLDER, Fitted

ANSWERS = pd.read_csv(FOLDER / "answers.csv", keep_default_na=False)


def numbers(text):
    return np.array(text.split(), float)


@pytest.mark.parametrize("answer", list(ANSWERS.itertuples()), ids=ANSWERS["formula"])
def test_the_fit_and_the_models_rate_are_rs(answer, tmp_path):
    found = Fitted(tmp_path, **{answer.rate: answer.formula})
    fit, digits = found.fits[answer.rate], 2e-4 if "|" in answer.formula else 1e-5
    assert (fit.log_likelihood, fit.parameters) == (pytest.approx(answer.log_likelihood, abs=digits), answer.parameters)
    if answer.coefficients:
        assert list(fit.estimate.values()) == pytest.approx(numbers(answer.coefficients), rel=digits, abs=digits)
    rates = np.array([found.rate(answer.rate, size, year) for year in range(2001, 2007) for size in (1, 2.5, 4)])
    link = {"survival": lambda chance: np.log(chance / (1 - chance)), "growth": np.asarray, "seeds": np.log}
    assert link[answer.rate](rates) == pytest.approx(numbers(answer.predicted), abs=5 * digits)
