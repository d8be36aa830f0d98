"""Sensitivities against direct perturbation, and approximations against cases with a known answer."""

import numpy as np
import pytest
from reference.flowering_dense import Dense
from scipy.special import expit
from support import bundled, establishment_of, plain_model, random_model, system_of

from stochipm.analysis.demography import demography
from stochipm.analysis.perturbation.direct import verify
from stochipm.analysis.perturbation.ltre import Ltre, ltre
from stochipm.analysis.perturbation.mean_kernel import mean_kernel, small_variance
from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates, to_transitions
from stochipm.engine.stationary import Stationary
from stochipm.flowering.plants import mean_logit


def analyse(system, kind):
    """As the stage file holds it, by part and measure."""
    found = {}
    for key, values in kind(Stationary(system)).to_dict().items():
        part, _, measure = key.partition(".")
        found.setdefault(part, {})[measure] = values
    return found


@pytest.mark.parametrize("number", [1, 2, 5, 7, 11, 14, 22])
def test_every_formula_equals_a_direct_perturbation(number):
    system = system_of(random_model(number), mesh=10, years=6, burn_in=4)
    checks = verify(system, list(system.coefficients))
    assert len({check.measure for check in checks}) == 9
    for check in checks:
        assert check.formula == pytest.approx(check.direct, rel=2e-4, abs=1e-6), check


@pytest.mark.parametrize("number", range(12))
def test_elasticities_sum_to_one(number):
    system = system_of(random_model(number))
    kernel, rates = analyse(system, to_transitions), analyse(system, to_parameters_and_rates)
    parts = ["kernel"] if system.mesh.size_only else ["survival", "fecundity"]
    assert sum(kernel[part]["elasticity"].sum() for part in parts) == pytest.approx(1)
    assert kernel["total"]["survival"] + kernel["total"]["fecundity"] == pytest.approx(1)
    assert kernel["growth"]["elasticity"].sum() == pytest.approx(kernel["total"]["survival"])
    assert rates["seeds"]["elasticity"].sum() == pytest.approx(kernel["total"]["fecundity"])
    for measures in (kernel[parts[0]], *(rates[part] for part in ("parameters", "survival", "flowering", "seeds"))):
        assert measures["elasticity_mean"] + measures["elasticity_sd"] == pytest.approx(measures["elasticity"])


@pytest.mark.parametrize("number", [0, 6, 9])
def test_constant_sensitivities_equal_differences_of_the_dense_eigenvalue(number):
    system = system_of(random_model(number), mesh=12)
    establishment, found = (
        establishment_of(Stationary(system))[0],
        analyse(system, to_parameters_and_rates)["parameters"],
    )
    for index, (name, value) in enumerate(system.coefficients.items()):
        rate, term = name.split(".")
        models = [system.model.updated({rate: {term: value + step}}) for step in (1e-5, -1e-5)]
        kernels = [Dense(model, system.years, 12, 2).kernel(0, establishment) for model in models]
        above, below = (np.abs(np.linalg.eigvals(kernel)).max() for kernel in kernels)
        assert found["sensitivity"][index] == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-8), name


@pytest.mark.parametrize("function", ["survival", "flowering", "seeds", "growth", "fecundity"])
def test_function_elasticities_equal_scaling_one_column_of_the_dense_kernel(function):
    system = system_of("carlina_year_types", mesh=12, years=20, burn_in=8)
    reference, establishment = Dense(system.model, system.years, 12), establishment_of(Stationary(system))
    age, size = 1, 7
    column, flowers = age * 12 + size, expit(mean_logit(system, system.estimate)[age, 0, size])

    def log_size(change):
        n = reference.recruit(0)
        for year, supply in enumerate(establishment):
            P, seeds = reference.parts(year, {})
            stay = {"survival": 1, "flowering": -flowers / (1 - flowers), "growth": 1}.get(function, 0)
            if 8 <= year < 28:
                P[:, column] *= 1 + change * stay
                seeds[column] *= 1 + change * (function != "growth")
            n = P @ n + supply * (seeds @ n) * reference.recruit(year)
        return np.log(n.sum())

    kind = to_transitions if function in ("growth", "fecundity") else to_parameters_and_rates
    found = analyse(system, kind)[function]["elasticity"][age, 0, size].sum()
    assert found == pytest.approx((log_size(1e-4) - log_size(-1e-4)) / 2e-4 / 20, rel=1e-5)


def test_the_partition_of_eq_13_adds_up():
    found = analyse(system_of("carlina_mixed", years=200), to_parameters_and_rates)["parameters"]
    total = found["nonlinear_averaging"] + found["variance_of_score"] + found["squared_score"]
    assert total / 2 == pytest.approx(found["sensitivity_added_variance"])
    assert np.isnan(found["sensitivity_sd"][found["sd"] == 0]).all()


def test_sensitivity_errors_match_the_spread_between_seeds():
    model = bundled("carlina_mixed_independent")
    runs = [
        analyse(system_of(model, mesh=14, years=500, seed=seed), to_parameters_and_rates)["parameters"]
        for seed in range(24)
    ]
    for measure in ("sensitivity", "elasticity"):
        spread = np.std([run[measure] for run in runs], axis=0, ddof=1)
        assert np.mean([run[f"{measure}_mc_se"] for run in runs], axis=0) == pytest.approx(spread, rel=0.5)


@pytest.mark.parametrize("number", [2, 7, 11])
def test_the_mean_kernel_equals_the_mean_of_dense_kernels(number):
    system = system_of(random_model(number), mesh=10)
    resident, reference = Stationary(system), Dense(system.model, system.years, 10, 2)
    mean = np.mean([reference.kernel(year, establishment_of(resident)[year]) for year in range(15, 75)], axis=0)
    kernel = mean_kernel(resident)
    assert mean @ kernel.structure.ravel() == pytest.approx(kernel.growth_rate * kernel.structure.ravel())
    assert kernel.value.ravel() @ mean == pytest.approx(kernel.growth_rate * kernel.value.ravel())
    assert sum(part.sum() for part in to_transitions(resident).mean_kernel.values()) == pytest.approx(1)


@pytest.mark.parametrize("rho", [0.6, -0.6])
def test_the_autocorrelation_term_of_a_two_age_leslie_matrix(rho):
    """K = [[f1 e^ε, f2 e^ε], [p, 0]] with ε an AR(1), for which Σ c_j is a geometric series."""
    sd, s, flowers = 0.05, expit(0.5), expit([-1.0, 2.0])
    environment = {"year_sd": {"seeds.intercept": sd}, "autocorrelation": rho, "truncation": 1e-9}
    model = plain_model(max_age=1, flowering={"intercept": -4, "age": 3}, environment=environment)
    resident = Stationary(system_of(model, mesh=8, years=20_000))
    found = small_variance(resident, mean_kernel(resident))
    births = np.array([0.15 * np.exp(3) * s * flowers, [0, 0]])
    values, right = np.linalg.eig(births + np.array([[0, 0], [s * (1 - flowers[0]), 0]]))
    order = np.argsort(-values)
    (first, second), right = values[order], right[:, order]
    M = np.linalg.inv(right) @ births @ right / first
    expected = sd**2 * M[0, 1] * M[1, 0] * rho / (1 - rho * second / first)
    assert found.autocorrelation_term.value == pytest.approx(expected, rel=0.08)
    assert found.variance_term.value == pytest.approx(-((sd * M[0, 0]) ** 2) / 2, rel=0.08)
    assert abs(found.error.value) < 0.3 * abs(expected)


def test_the_small_variance_error_falls_faster_than_the_variance():
    errors = []
    for scale in (0.5, 0.25):
        model = bundled("carlina_mixed_independent")
        sds = {name: scale * sd for name, sd in model.environment.year_sd.items()}
        resident = Stationary(system_of(model.updated({"environment": {"year_sd": sds}}), years=4000))
        errors.append(abs(small_variance(resident, mean_kernel(resident)).error.value))
    assert errors[1] < errors[0] / 6


def test_ltre_shares_by_hand():
    """λ = s (1 - p + c p e^A), so small effects contribute (sd x ∂λ/∂θ)²."""
    s, p, c = expit(0.5), expit(-0.4), 0.15 * np.exp(3)
    sds = {"survival.intercept": 0.05, "seeds.intercept": 0.02}
    model = plain_model(environment={"year_sd": sds, "correlations": [[*sds, 0.5]]})
    a, b = 0.05 * s * (1 - s) * (1 - p + c * p), 0.02 * s * c * p
    expected = np.array([a * a, b * b, a * b]) / (a * a + b * b + a * b)
    for method, shares in ltre(Stationary(system_of(model, mesh=8, years=2000))).shares.items():
        found = [shares[name].value for name in (*sds, " & ".join(sds))]
        assert found == pytest.approx(expected, abs=0.03), method
        assert method == "first_order" or shares["r2"].value > 0.999


def test_ltre_says_when_there_are_too_few_kinds_of_year():
    model = plain_model(survival={"intercept": [0, 0.5, 1]}, environment={"year_types": [1, 2, 3]})
    found = ltre(Stationary(system_of(model)))
    assert list(found.shares) == ["first_order"]
    assert "3 distinct years are too few" in found.notes[0]


def test_ltre_says_when_a_year_type_never_came():
    environment = {"year_types": ["a", "b", "fire"], "transitions": [[0.5, 0.499999, 1e-6]] * 3}
    found = ltre(Stationary(system_of(plain_model(survival={"intercept": [0.5, 0.5, -1]}, environment=environment))))
    assert found == Ltre({}, ["survival.intercept is left out: it did not vary in the years drawn."])


@pytest.mark.parametrize("life_cycle", ["monocarpic", "iteroparous"])
def test_life_history_by_hand(life_cycle):
    s, p = expit(0.5), expit(-0.4)
    unflowered = s * (1 - p)
    stay = unflowered if life_cycle == "monocarpic" else s
    found = demography(Stationary(system_of(plain_model(life_cycle=life_cycle))), 1).summary
    expected = {
        "R0": 0.15 * np.exp(3) * s * p / (1 - stay),
        "generation_time": 1 / (1 - stay),
        "life_expectancy": 1 / (1 - stay),
        "lifespan_variance": stay / (1 - stay) ** 2,
        "probability_of_flowering": s * p / (1 - unflowered),
        "age_at_flowering": 1 / (1 - unflowered),
    }
    assert {name: found[name].value for name in expected} == pytest.approx(expected)
