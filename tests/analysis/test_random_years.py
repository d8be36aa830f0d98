"""Lives, σ² and mean forecasts in random years, against exact results; and what must hold of any life cycle."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from life_cycles import random_life_cycle
from reference.dense import DenseLifeCycle
from scipy.stats import norm
from small_models import annual, life_cycle, quietly, with_warnings
from support import system_of

from stochipm import Model, Population, ResultWarning
from stochipm.analysis.demography import demography
from stochipm.analysis.forecasts.variance import lognormal_variance
from stochipm.engine.stationary import Stationary

CHAIN = np.array([[0.9, 0.1], [0.3, 0.7]])
CHANCES = np.array([0.75, 0.25])
MARKOV = {"year_types": ["wet", "dry"], "transitions": CHAIN.tolist()}


def perennial(survival, births, environment):
    transitions = [("a", "a", "rate", "s"), ("a", "a", "births", "f")]
    return life_cycle({"a": {}}, transitions, parameters={"s": survival, "f": births}, environment=environment)


def test_years_of_many_recruits_are_years_of_large_ones():
    transitions = [("a", "a", "rate", "ifelse(size > 2, 0.9, 0.2)"), ("a", "a", "births", "f", "uniform(z, z + 2)")]
    keys = {"parameters": {"f": [0.1, 0.3], "z": [0, 2]}, "environment": {"year_types": ["poor", "good"]}}
    model = life_cycle({"a": {"size": {"lower": 0, "upper": 4}}}, transitions, **keys)
    found, _ = with_warnings(Population(model, mesh=20, years=200).demography)
    life = 0.25 * 1.25 + 0.75 * 10
    assert found["value"][["life_expectancy", "R0"]].tolist() == pytest.approx([life, 0.2 * life])
    assert found["mc_se"][["life_expectancy", "R0", "lambda"]].tolist() == [0, 0, 0]


def test_lives_in_spells_of_good_and_bad_years():
    survival, births = np.array([0.95, 0.3]), np.array([0.3, 0.1])
    found = quietly(Population(perennial(survival.tolist(), births.tolist(), MARKOV), years=6000).demography)
    fundamental = np.linalg.inv(np.eye(2) - survival[:, None] * CHAIN)
    first_year = CHANCES
    life, offspring = (first_year @ fundamental @ reward for reward in (np.ones(2), births))
    expected = {
        "life_expectancy": life,
        "lifespan_variance": first_year @ (2 * fundamental @ fundamental - fundamental) @ np.ones(2) - life**2,
        "R0": offspring,
        "generation_time": first_year @ fundamental @ fundamental @ births / offspring,
    }
    for name, value in expected.items():
        assert found["value"][name] == pytest.approx(value, abs=3 * found["mc_se"][name]), name
    assert found["value"]["life_expectancy"] > 1 / (1 - CHANCES @ survival) + 6 * found["mc_se"]["life_expectancy"]


def test_lives_in_a_replayed_sequence():
    model = perennial([0.9, 0.2], [1, 0], {"year_types": ["a", "b"], "sequence": True})
    found, _ = with_warnings(Population(model, years=40).demography)
    assert found["value"][["life_expectancy", "R0"]].tolist() == pytest.approx([1.55 / 0.82, 0.6 / 0.82])


def test_the_variance_of_a_long_lived_population():
    """To first order σ² = (sd x the sensitivity of log λ)². Booms of young swing the head count far more."""
    transitions = [
        ("y", "y", "rate", 0.96),
        ("y", "a", "rate", 0.001),
        ("a", "a", "rate", 0.985),
        ("a", "y", "births", "f"),
    ]
    model = life_cycle(
        {"y": {}, "a": {}}, transitions, parameters={"f": [0.1, 1.1]}, environment={"year_types": ["a", "b"]}
    )
    slope = (
        np.log(np.linalg.eigvals([[0.96, 0.6001], [0.001, 0.985]]).max())
        - np.log(np.linalg.eigvals([[0.96, 0.6], [0.001, 0.985]]).max())
    ) / 1e-4
    found = quietly(Population(model).demography).loc["variance_of_log_size"]
    assert found["value"] == pytest.approx((0.5 * slope) ** 2, rel=0.1) and found["mc_se"] < 0.1 * found["value"]


@pytest.mark.parametrize("correlation", [-0.6, 0.95])
def test_the_variance_in_autocorrelated_years(correlation):
    environment = {"year_sd": {"r": 0.1}, "autocorrelation": correlation, "truncation": 1e-9}
    systems = [
        system_of(annual("exp(r)", {"r": 0}, environment=environment), years=8000, seed=seed) for seed in range(10)
    ]
    found = [lognormal_variance(Stationary(system)).value for system in systems]
    assert np.mean(found) == pytest.approx(0.01 * (1 + correlation) / (1 - correlation), abs=np.std(found))


def test_a_year_type_that_was_never_drawn_is_named():
    environment = {"year_types": ["calm", "flood"], "transitions": [[0.9999, 0.0001]] * 2}
    population = Population(perennial([0.9, 0], [0.2, 0.01], environment), years=100)
    for analysis in (population.summary, lambda: population.invade({"f": 0.3})):
        (warning,) = with_warnings(analysis)[1]
        assert "'flood' was never drawn" in warning.cause and "years" in warning.advice
    assert population.demography()["value"]["lambda"] == pytest.approx(0.9999 * 1.1 + 0.0001 * 0.01)


def test_a_catastrophe_in_one_row_of_the_covariates():
    model = annual("1.1 - fire", {}, environment={"covariates": {"fire": [1] + [0] * 1999}})
    assert "never drawn" in with_warnings(Population(model, years=50, burn_in=5).summary)[1][0].cause


def test_r0_of_an_annual_is_its_mean_births_in_any_order_of_years():
    model = annual("f", {"f": [3, 0.5]}, environment={"year_types": ["a", "b"], "sequence": True})
    assert quietly(Population(model, years=40).demography)["value"]["R0"] == pytest.approx(1.75)


def test_too_few_spells_for_an_error():
    model = annual("exp(r)", {"r": 0}, environment={"year_sd": {"r": 0.1}, "autocorrelation": 0.99})
    assert "errors are too small" in with_warnings(Population(model, years=1000).summary)[1][0].cause


def test_the_mean_forecast_under_normal_year_effects():
    limit = norm.ppf(0.999)
    yearly = np.exp(0.6**2 / 2) * (norm.cdf(limit - 0.6) - norm.cdf(-limit - 0.6)) / 0.998
    model = annual("exp(r + q)", {"r": 0, "q": 0}, environment={"year_sd": {"r": 0.6}})
    for seed in (1, 2):
        population = Population(model, years=100, seed=seed)
        assert quietly(population.forecast, 40, replicates=10)["mean.adult"][40] == pytest.approx(yearly**40, rel=2e-3)
    found = population.forecast(through={"q": [0.5, -1]}, replicates=10)
    assert found["mean.adult"][2] == pytest.approx(yearly**2 * np.exp(-0.5), abs=found["mean_mc_se.adult"][2])


def test_the_mean_forecast_in_a_markov_chain_of_years():
    rates, expected = np.array([1.5, 0.2]), 0
    for years in itertools.product((0, 1), repeat=6):
        expected += CHANCES[years[0]] * CHAIN[years[:-1], years[1:]].prod() * rates[list(years)].prod()
    found = Population(annual("f", {"f": rates.tolist()}, environment=MARKOV), years=500).forecast(6, replicates=10)
    assert found.loc[6, ["mean.adult", "mean_mc_se.adult"]].tolist() == pytest.approx([expected, 0])


def test_a_simulated_mean_has_an_error_and_says_when_booms_make_it():
    model = annual("exp(r)", {"r": 0.3}, environment={"year_sd": {"r": 0.4}, "autocorrelation": 0.5})
    population = Population(model, years=500)
    near = quietly(population.forecast, 2, replicates=400)
    assert near["mean.adult"][2] == pytest.approx(np.exp(0.6 + 0.16 * 1.5), abs=3 * near["mean_mc_se.adult"][2])
    assert near["risk"][2] == 0 and near["risk_mc_se"][2] > 0
    assert "boomed" in with_warnings(population.forecast, 60, replicates=400)[1][0].cause


def test_a_warning_is_a_record_that_reads_as_text():
    warning = pickle.loads(pickle.dumps(ResultWarning("It is so.", "Do this.", ("R0",))))
    assert (str(warning), warning.advice, warning.quantities) == ("It is so. Do this.", "Do this.", ("R0",))
    assert isinstance(warning, UserWarning)


def drawn(number, **settings):
    content = random_life_cycle(number)
    return content, Stationary(system_of(Model.parse(content, number), mesh=8, quality_nodes=3, **settings))


@settings(max_examples=settings.default.max_examples // 2)
@given(st.integers(0, 9999))
def test_what_holds_of_any_life(number):
    content, resident = drawn(number)
    found = {name: estimate.value for name, estimate in demography(resident, 1, errors=False).summary.items()}
    if resident.system.model.environment.independent:
        assert (found["R0"] - 1) * (found["lambda"] - 1) > -1e-12
        assert abs(np.log(found["R0"])) >= abs(np.log(found["lambda"])) - 1e-9
    # No survival in these is above 0.95, but the midpoint rule may add to it where eviction is ignored.
    dense, kernels = DenseLifeCycle(content, 8, 3), resident.kernels
    survival = kernels.in_years(np.arange(kernels.length)).survival.backward(np.ones((1, dense.states))).max()
    assert 1 <= found["life_expectancy"] <= 1 / (1 - survival)
    assert found["life_expectancy"] <= 20


@pytest.mark.parametrize("number", [n for n in range(40) if "constant" not in random_life_cycle(n)["name"]][:6])
def test_errors_cover_the_spread_between_seeds(number):
    runs = []
    for seed in range(8):
        _, resident = drawn(number, years=400, burn_in=30, seed=seed)
        runs.append(demography(resident, seed).summary | {"variance": lognormal_variance(resident)})
    names = ["lambda", "lambda_s", "R0", "generation_time", "life_expectancy", "variance"]
    for name in names:
        values, errors = np.array([(run[name].value, run[name].mc_se) for run in runs]).T
        assert values.std(ddof=1) <= 2 * np.sqrt(np.mean(errors**2)) + 1e-9, name
