"""Regressions against R's values, exact integrals, and the truth behind simulated data."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm, poisson
from statsmodels.regression.mixed_linear_model import MixedLM
from support import ROOT, shared

from stochipm import InputError
from stochipm.census.census import Census
from stochipm.fit.joint import fit_growth_and_recruits
from stochipm.fit.resample import resample
from stochipm.fit.solve import fit_rate

STORED = json.loads((ROOT / "workflow/stored_fit.json").read_text())


def simulate(rate, years=60, plants=150, sds=(0.6, 0.3), seed=0):
    rng = np.random.default_rng(seed)
    year, size = np.repeat(range(years), plants), rng.normal(2, 1, years * plants)
    effects = rng.normal(0, sds, (years, 2))
    eta = -1 + 0.7 * size + effects[year, 0] + effects[year, 1] * (size - size.mean())
    response = {
        "survival": rng.binomial(1, expit(eta)),
        "seeds": rng.poisson(np.exp(eta)),
        "growth": rng.normal(eta, 0.5),
    }
    return pd.DataFrame({"year": year, "size": size, "response": response[rate]})


@pytest.mark.parametrize(
    ("name", "estimates", "sds", "other"),
    [
        ("flowering_mixed", [-16.087, 3.8644], [1.0485], {"log_likelihood": -220.508}),
        ("survival_mixed", [-2.2457, 0.8954], [1.0569, 0.4712], {"log_likelihood": -697.254, "centre": 3.2923}),
        ("growth_mixed", [1.1300, 0.7342], [0.1781, 0.1275], {"variance": 0.2780**2, "centre": 3.2243}),
        ("growth_joint", [1.1423, 0.7328], [0.1910, 0.1327], {"variance": 0.2836**2, "centre": 3.2023}),
        ("recruit_size_joint", [3.1598], [0.2684], {"variance": 0.4975**2}),
    ],
)
def test_the_stored_fit_holds_the_values_that_r_gives_for_carlina(name, estimates, sds, other):
    fit = STORED["regressions"][name]
    found = [*fit["estimate"].values(), *fit["year_sd"].values(), *(fit[key] for key in other)]
    assert found == pytest.approx([*estimates, *sds, *other.values()], rel=5e-4)


def test_laplace_equals_lme4_on_carlina_flowering():
    rows = pd.read_csv(shared("data/carlina/Carlina survive or flower.FRE"))
    fit = fit_rate(
        "flowering",
        pd.DataFrame({"year": rows["yeart"], "size": rows["z"], "response": rows["flow"]}),
        ["size"],
        "random",
    )
    found = [*fit.estimate.values(), fit.year_sd["intercept"], fit.log_likelihood]
    assert found == pytest.approx([-16.067, 3.8597, 1.0406, -220.593], rel=1e-3)
    # By default lme4 stops its inner loop early. With tolPwrss = 1e-13 it gives:
    assert found == pytest.approx([-16.073751, 3.861337, 1.041185, -220.592808], rel=2e-5)


@pytest.mark.parametrize("rate", ["survival", "seeds", "growth"])
def test_a_random_intercept_and_slope_are_recovered(rate):
    fit = fit_rate(rate, simulate(rate), ["size"], "random", year_slope=True)
    assert fit.converged
    for term, mean, sd in (("intercept", -1, 0.6), ("size", 0.7, 0.3)):
        assert fit.estimate[term] == pytest.approx(mean, abs=3.5 * fit.se[term])
        assert fit.year_sd[term] == pytest.approx(sd, abs=3.5 * fit.year_sd_se[term])
        assert fit.year_sd_se[term] == pytest.approx(sd / np.sqrt(120), rel=0.8)


def test_quadrature_equals_the_exact_integral():
    data = simulate("seeds", years=5, plants=6)
    fit = fit_rate("seeds", data, ["size"], "random", points=25)
    total = 0
    for _, rows in data.groupby("year"):
        eta = fit.estimate["intercept"] + fit.estimate["size"] * rows["size"].to_numpy()

        def density(u, eta=eta, counts=rows["response"]):
            return norm.pdf(u) * poisson.pmf(counts, np.exp(eta + fit.year_sd["intercept"] * u)).prod()

        total += np.log(quad(density, -6, 6, epsabs=0)[0])
    assert fit.log_likelihood == pytest.approx(total, abs=1e-6)


@pytest.mark.parametrize("reml", [True, False])
def test_the_normal_mixed_model_equals_statsmodels(reml):
    data = simulate("growth", years=12, plants=20)
    ours = fit_rate("growth", data, ["size"], "random", reml=reml)
    theirs = MixedLM.from_formula("response ~ size", data, groups="year").fit(reml=reml)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-5)
    assert [*ours.estimate.values(), ours.variance] == pytest.approx([*theirs.fe_params, theirs.scale], rel=1e-3)


def test_correlated_growth_and_recruit_effects_are_recovered():
    rng, year = np.random.default_rng(1), np.repeat(range(200), 30)
    a, r = rng.multivariate_normal([1, 3], [[0.04, 0.036], [0.036, 0.09]], 200).T
    size = rng.normal(3, 0.5, len(year))
    growth = pd.DataFrame({"year": year, "size": size, "response": rng.normal(a[year] + 0.7 * size, 0.3)})
    recruits = pd.DataFrame({"year": year, "response": rng.normal(r[year], 0.5)})
    grown, recruited, joint = fit_growth_and_recruits(growth, recruits)
    assert joint["correlation"] == pytest.approx(0.6, abs=3.5 * joint["correlation_se"])
    assert [grown.year_sd["intercept"], recruited.year_sd["intercept"]] == pytest.approx([0.2, 0.3], rel=0.2)
    assert [grown.variance, recruited.variance] == pytest.approx([0.09, 0.25], rel=0.06)


@pytest.mark.parametrize("rate", ["survival", "seeds", "growth"])
def test_identical_years_give_a_variance_of_zero_and_say_so(rate):
    one = simulate(rate, years=1)
    fit = fit_rate(rate, pd.concat([one.assign(year=year) for year in range(6)]), ["size"], "random")
    assert (fit.year_sd["intercept"], fit.converged) == (0, True)
    assert np.isnan(fit.year_sd_se["intercept"])
    assert "estimated as zero" in fit.notes[0]
    assert fit.estimate == pytest.approx(fit_rate(rate, one, ["size"]).estimate, abs=1e-4)


def test_fits_that_cannot_be_made_say_why():
    data = simulate("survival", years=4)
    cases = [
        (data.assign(response=data["size"] > 2), "none", "separation"),
        (data.assign(response=1), "random", "separation"),
        (data.assign(response=data["response"].mask(data["year"] == 2, 0)), "fixed", "separation in year 2"),
        (data[data["year"] < 2], "random", "at least 3 years, and there are 2"),
        (data[:2], "none", "2 rows cannot separate"),
    ]
    for rows, effects, message in cases:
        with pytest.raises(InputError, match=message):
            fit_rate("survival", rows, ["size"], effects)
    assert fit_rate("survival", data.assign(size=1.0), ["size"]).dropped == ["size"]


def test_bootstrap_spread_matches_standard_errors():
    data = simulate("growth", years=25, plants=20, sds=(0.5, 0))
    census, rng = Census(data.assign(use_survival=True, use_growth=True), data[:0], data[:0]), np.random.default_rng(0)
    for whole_years, effects in ((False, "fixed"), (True, "random")):
        samples = [resample(census, whole_years, rng).transitions for _ in range(100)]
        assert all((sample.groupby("year").size() == 20).all() for sample in samples)
        means = [fit_rate("growth", sample, ["size"], "fixed").estimate["intercept"] for sample in samples]
        assert np.std(means) == pytest.approx(fit_rate("growth", data, ["size"], effects).se["intercept"], rel=0.3)
