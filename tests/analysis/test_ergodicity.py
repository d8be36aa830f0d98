"""The diagnostics of stable population theory, on cases whose answers are known."""

import numpy as np
import pytest
from reference.flowering_dense import Dense
from scipy.special import expit
from scipy.stats import invgauss
from support import establishment_of, plain_model, random_model, system_of

from stochipm.analysis.ergodicity import forgetting, hilbert_distance, power_positivity
from stochipm.analysis.forecasts.forecast import first_passage, forecast
from stochipm.analysis.forecasts.variance import lognormal_variance
from stochipm.engine.stationary import Stationary


@pytest.mark.parametrize("number", [1, 4, 7, 11])
def test_power_positivity_is_that_of_the_dense_product(number):
    system = system_of(random_model(number), mesh=8)
    reference = Dense(system.model, system.years, 8, 2)
    product, steps = reference.kernel(0, 0.05), 1
    while not (product > 0).all():
        product, steps = reference.kernel(steps, 0.05) @ product, steps + 1
    assert power_positivity(Stationary(system)).steps == steps


def test_a_strict_biennial_is_not_power_positive():
    model = plain_model(max_age=1, flowering={"intercept": -3000, "age": 2000})
    assert power_positivity(Stationary(system_of(model))).steps is None


def test_hilberts_metric():
    assert hilbert_distance(np.array([1.0, 2, 3]), np.array([2.0, 4, 6])) == pytest.approx(0)
    assert hilbert_distance(np.array([1.0, 4]), np.array([2.0, 1])) == pytest.approx(np.log(8))
    assert hilbert_distance(np.array([1.0, 0]), np.array([1.0, 1])) == np.inf


def test_a_constant_model_contracts_at_its_damping_ratio():
    system = system_of(random_model(0))
    resident = Stationary(system)
    kernel = Dense(system.model, system.years, 20).kernel(0, establishment_of(resident)[0])
    *_, second, first = np.sort(np.abs(np.linalg.eigvals(kernel)))
    assert forgetting(resident).rate == pytest.approx(second / first, rel=0.03)


def test_the_growth_rate_does_not_depend_on_the_start():
    found = forgetting(Stationary(system_of("onopordum", years=200, burn_in=100)))
    assert np.ptp([start.value for start in found.log_lambda_s.values()]) < 1e-12
    assert np.ptp([means[0] for means in found.running_mean.values()]) > 1


def annual(**changes):
    """log N is then a sum of the seed intercepts."""
    return plain_model(max_age=0, **changes), np.log(0.15 * expit(0.5) * expit(-0.4))


@pytest.mark.parametrize(
    ("changes", "mean", "variance"),
    [
        (
            {"environment": {"year_sd": {"seeds.intercept": 0.3}, "autocorrelation": 0.5, "truncation": 1e-9}},
            3,
            0.09 * 3,
        ),
        (  # frequencies 3/4 and 1/4; the chain's second eigenvalue is 0.6
            {
                "seeds": {"intercept": [2, 4]},
                "environment": {"year_types": [1, 2], "transitions": [[0.9, 0.1], [0.3, 0.7]]},
            },
            2.5,
            0.75 * 1.6 / 0.4,
        ),
    ],
)
def test_drift_and_variance_in_a_correlated_environment(changes, mean, variance):
    model, offset = annual(**changes)
    resident = Stationary(system_of(model, mesh=8, years=40_000))
    found = lognormal_variance(resident)
    assert resident.log_lambda == pytest.approx(offset + mean, abs=4 * np.sqrt(variance / 40_000))
    assert found.value == pytest.approx(variance, abs=4 * found.mc_se)
    assert found.mc_se < 0.12 * variance


def test_first_passage_is_inverse_gaussian():
    time = np.array([5.0, 20, 80])
    shape = 2.0**2 / 0.3
    assert first_passage(-0.1, 0.3, 2, time) == pytest.approx(invgauss.cdf(time, 20 / shape, scale=shape))
    assert first_passage(0.1, 0.3, 2, np.array([1e7])) == pytest.approx(np.exp(-2 * 0.1 * 2 / 0.3))


def test_simulated_forecasts_agree_with_theory_for_a_random_walk():
    model, _ = annual(seeds={"intercept": 3.25}, environment={"year_sd": {"seeds.intercept": 0.2}})
    found = forecast(Stationary(system_of(model, mesh=8, years=20_000)), 30, 0.2, 500, 1)
    assert found.simulated_quantiles[:, -1] == pytest.approx(found.theory_quantiles[:, -1], abs=0.45)
    # Censused yearly, a walk behaves like a diffusion whose barrier is 0.583 sd further off.
    corrected = first_passage(found.log_lambda_s.value, 0.04, np.log(5) + 0.583 * 0.2, np.array([30.0]))
    assert found.simulated_risk[-1] == pytest.approx(corrected[0], abs=4 * found.simulated_risk_mc_se[-1])
