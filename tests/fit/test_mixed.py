"""Formulas and mixed models, against R's values and against direct calculation."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from support import shared

from stochipm import InputError
from stochipm.census.formulas.parse import parse_formula
from stochipm.census.read import read_census
from stochipm.fit.families import FAMILIES
from stochipm.fit.laplace import Design, Likelihood, RandomTerm
from stochipm.fit.layout import columns_in, layout_of
from stochipm.fit.likelihood import maximise
from stochipm.fit.regression_data import RandomEffects, RegressionData
from stochipm.fit.solve import fit_rate, solve
from stochipm.study.fits import fit_rates
from stochipm.study.settings import StudySettings

ROWS = pd.DataFrame(
    {
        "size": [1.0, 2, 3, 4],
        "label.site": list("baca"),
        "label.n": ["10", "9", "9", "10"],
        "number.n": [10, 9, 9, 10.0],
    }
)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("size + I(size ^ 2) + log(n)", ["intercept", "size", "I(size^2)", "log(n)"]),
        ("size * site", ["intercept", "size", "site[b]", "site[c]", "size:site[b]", "size:site[c]"]),
        ("0 + site", ["site[a]", "site[b]", "site[c]"]),
        (
            "site / size - 1 + (1 | year)",
            ["site[a]", "site[b]", "site[c]", "site[a]:size", "site[b]:size", "site[c]:size"],
        ),
        ("(`size` + n)^2", ["intercept", "size", "n", "size:n"]),
        ("factor(n)", ["intercept", "n[10]"]),
        ("(1 | year)", ["intercept"]),
    ],
)
def test_columns_are_those_of_r(text, columns):
    assert list(layout_of(parse_formula(text).terms, ROWS)) == columns


def test_the_values_of_columns():
    found = columns_in(layout_of(parse_formula("site:I(size^2) + log(n)").terms, ROWS), ROWS)
    assert found["site[a]:I(size^2)"].tolist() == [0, 4, 0, 16]
    assert found["log(n)"] == pytest.approx(np.log(ROWS["number.n"]))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("(size | year)", [(2, "year")]),
        ("(size || year)", [(1, "year"), (1, "year")]),
        ("(size + ((size - 1 | as.factor(year)))) - 1", [(1, "year")]),
        ("(1 | interaction(site, year)) + (1 | factor(bed)/`tag 2`)", [(1, "site year"), (1, "bed"), (1, "bed tag 2")]),
        ("(1 | site/plot) + (0 + size | site:year)", [(1, "site"), (1, "site plot"), (1, "site year")]),
    ],
)
def test_random_terms(text, parts):
    assert [(len(part.terms), " ".join(part.group)) for part in parse_formula(text).random] == parts


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size + size^2", r"I\(x\^2\)"),
        ("size + 1 | year", "inside brackets"),
        ("poly(size, light)", "a degree from 1"),
        ("log(poly(size, 2))", "term of its own"),
        ("scale(size, centre = TRUE)", "Did you mean 'center'"),
        ("size * offset(light)", "offset can only be added"),
        ("size - offset(light)", "offset can only be added"),
        ("(1 + offset(light) | year)", "offset outside"),
        ("scale(height) ~ size", "response cannot be scaled"),
        ("ns(size, 3)", "splines"),
        ("(1 | year) - 1", "no fixed term"),
        ("(1 | site + year)", "no random term"),
        ("__import__('os').getpid()", "__import__"),
        ("size + {print(1)}", "no meaning"),
        ("size +", "cannot be read"),
        ("2 * size", "cannot be read"),
        ("(1 | log(year))", "no random term"),
    ],
)
def test_a_bad_formula_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


@settings(max_examples=500)
@given(
    st.lists(
        st.sampled_from(
            [
                "a",
                "b",
                "1",
                "0",
                "2",
                "+",
                "-",
                "*",
                ":",
                "/",
                "^",
                "(",
                ")",
                "|",
                "~",
                "I(",
                "factor(",
                "log(",
                "poly(",
                "scale(",
                "offset(",
                "=",
                "`",
                "'",
                ",",
                ".",
            ]
        ),
        max_size=9,
    ).map(" ".join)
)
def test_any_formula_is_read_or_refused(text):
    with suppress(InputError):
        assert set(parse_formula(text).predictors) <= {"a", "b"} or "`" in text


def random_design(family, rng, rows=80):
    size, one = rng.normal(size=rows), np.ones(rows)
    response = {"binomial": rng.binomial(1, 0.4, rows), "normal": rng.normal(size), "t": rng.normal(size)}
    terms = [RandomTerm(np.arange(rows) % 5, np.c_[one, size]), RandomTerm(np.arange(rows) % 3, one[:, None])]
    spread = np.c_[one, size][:, : 2 * FAMILIES[family].is_continuous]
    return Design(response.get(family, rng.poisson(2, rows)) * 1.0, np.c_[one, size], terms, spread)


@pytest.mark.parametrize(("family", "reml"), [*((name, False) for name in FAMILIES), ("normal", True)])
def test_the_gradient_equals_differences(family, reml):
    rng = np.random.default_rng(1)
    likelihood = Likelihood(FAMILIES[family], random_design(family, rng), reml)
    point = rng.uniform(0.2, 0.5, sum(likelihood.sizes))
    steps = 1e-5 * np.eye(len(point))
    differences = [
        (likelihood.objective(point + step)[0] - likelihood.objective(point - step)[0]) / 2e-5 for step in steps
    ]
    assert likelihood.objective(point)[1] == pytest.approx(differences, rel=1e-5, abs=1e-5)


def test_a_peak_just_beside_an_sd_of_zero_is_found():
    def objective(point):
        sd = np.hypot(point[0], 1e-4)
        return (sd - 0.001) ** 2, 2 * (sd - 0.001) * point / sd

    best = maximise(objective, np.array([0.4]), zeros=[0])
    assert best.converged and abs(best.parameters[0]) == pytest.approx(0.001, rel=0.01)


def test_a_crossed_normal_likelihood_is_exact():
    rng = np.random.default_rng(2)
    design = random_design("normal", rng)
    likelihood = Likelihood(FAMILIES["normal"], design, False)
    point = rng.uniform(0.2, 0.5, sum(likelihood.sizes))
    given = likelihood.unpacked(point)
    covariance = np.diag(np.exp(design.spread @ given.spread))
    for term, factor in zip(design.random, given.factors, strict=True):
        covariance += (term.columns @ factor) @ (term.columns @ factor).T * (term.level[:, None] == term.level)
    exact = multivariate_normal(design.fixed @ given.fixed, covariance).logpdf(design.response)
    assert -likelihood.objective(point)[0] == pytest.approx(exact)


@pytest.mark.parametrize("rate", ["survival", "seeds", "growth"])
def test_fits_do_not_depend_on_the_units_of_size(rate):
    rng, year = np.random.default_rng(3), np.repeat(range(8), 60)
    size = rng.lognormal(0, 0.6, len(year))
    eta = rng.normal(0, 0.5, 8)[year] + rng.normal(0.4, 0.3, 8)[year] * size
    response = {
        "survival": rng.random(len(year)) < 1 / (1 + np.exp(-eta)),
        "seeds": rng.poisson(np.exp(eta)),
        "growth": rng.normal(eta),
    }
    data = pd.DataFrame({"year": year, "size": size, "response": response[rate]})
    small, large = (
        fit_rate(rate, data.assign(size=size * unit), ["size", "size2"], "random", year_slope=True) for unit in (1, 1e6)
    )
    assert large.converged
    assert [large.estimate["size"] * 1e6, large.year_sd["size"] * 1e6] == pytest.approx(
        [small.estimate["size"], small.year_sd["size"]]
    )


def test_one_giant_is_not_separation_but_a_threshold_in_each_year_is():
    rng, year = np.random.default_rng(4), np.repeat(range(8), 60)
    size = rng.normal(3, 1, len(year))
    data = pd.DataFrame(
        {"year": year, "size": size, "response": rng.random(len(year)) < 1 / (1 + np.exp(6 - 2 * size))}
    )
    giant = pd.concat([data, pd.DataFrame({"year": [0], "size": 1e5, "response": True})])
    assert fit_rate("flowering", giant, ["size"]).estimate == pytest.approx(
        fit_rate("flowering", data, ["size"]).estimate
    )
    with pytest.raises(InputError, match="separation within each year"):
        fit_rate("flowering", data.assign(response=size > 2.5 + year / 8), ["size"], "random")


@pytest.mark.parametrize(
    ("file", "terms", "estimates"),
    [
        ("fit-one-giant", ["size"], [-5.34778, 0.159369]),
        ("fit-skewed-sizes", ["size", "size2"], [-1.08854, 0.0190433, 5.29117e-05]),
    ],
)
def test_reference_fits_that_are_not_separation(file, terms, estimates):
    fit = fit_rate("survival", pd.read_csv(shared(f"cases/{file}.csv")), terms)
    assert list(fit.estimate.values()) == pytest.approx(estimates, rel=1e-5)


def test_the_reference_case_of_separation_within_years():
    names = ("id", "year", "size", "size_next", "survived", "flowered", "seeds", "recruit")
    keys = {"life_cycle": "monocarpic", "mortality": "before_flowering", "year_effects": "random"}
    study = StudySettings(
        census=str(shared("cases/separation-within-years.csv")), columns={name: name for name in names}, **keys
    )
    with pytest.raises(InputError, match="flowering: separation within each year"):
        fit_rates(read_census(study).census, study)


# From lme4 1.1-31, glmmTMB 1.1.5, nlme and MASS: the coefficients, then the sds, then the other parameters.
@pytest.mark.parametrize(
    ("response", "family", "terms", "groups", "uneven", "expected"),
    [
        ("survival", "binomial", "z", "year site", False, [0.901327, 0.662915, 0.30721, 0.24588]),
        (
            "z1",
            "normal",
            "z flowering both",
            "year site",
            False,
            [0.966044, 0.860144, -0.790802, 0.10804, 0.13083, 0, 0.428421**2],
        ),
        ("fruits", "negative_binomial", "z", "", False, [-1.1346, 0.450136, 1.10227]),
        ("fruits", "negative_binomial", "z", "year site", False, [-1.577574, 0.512433, 0.32332, 0.195322, 1.278757]),
        ("z1", "normal", "z", "", True, [1.07581, 0.814317, 0.0262236, -0.369919]),
        ("z1", "t", "z", "year", True, [1.150084, 0.809657, 0.103939, -0.570369, -0.412774, 4.08491]),
    ],
)
def test_orchis_equals_r(response, family, terms, groups, uneven, expected):
    rows = pd.read_csv(shared("data/censuses/Orchis_IPM_data.csv")).query("light == 'L'")
    rows = rows.assign(
        z=np.log(rows["total.leaf.area"]),
        z1=np.log(rows["end.total.leaf.area"]),
        year=rows["begin.year"],
        intercept=1.0,
    )
    rows = rows.assign(both=rows["z"] * rows["flowering"], fruits=rows["number.fruits"].where(rows["flowering"] == 1))
    rows = rows.dropna(subset=[response, *terms.split()])
    columns = {name: rows[name].to_numpy(float) for name in ["intercept", *terms.split()]}
    random = [
        RandomEffects(group, rows[group].to_numpy(), {"intercept": columns["intercept"]}) for group in groups.split()
    ]
    problem = RegressionData(
        "rate",
        FAMILIES[family],
        rows[response].to_numpy(float),
        rows["year"].to_numpy(),
        columns,
        (),
        random,
        columns if uneven else {},
    )
    fit = solve(problem)
    sds = [*fit.year_sd.values(), *(own["intercept"] for own in fit.group_sd.values())]
    found = [*fit.estimate.values(), *sds, *fit.spread.values(), *filter(None, [fit.variance, fit.shape])]
    assert fit.converged and found == pytest.approx(expected, rel=5e-4)
