"""Every engine against the dense reference, finite differences and analytic results."""

import numpy as np
import pytest
from reference.flowering_dense import Dense
from scipy.special import expit
from support import bundled, plain_model, random_model, system_of, without_shortcuts

from stochipm import InputError
from stochipm.analysis.invaders import leslie_log_lambda
from stochipm.analysis.resident import summarise
from stochipm.engine import projection
from stochipm.engine.checks import check_mesh
from stochipm.engine.constant_year import ConstantYear
from stochipm.engine.invasion import ConstantInvasion, Invasion, invasion_for
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.shortcuts.pooled_cohorts import PooledProjector
from stochipm.engine.shortcuts.side_by_side import SideBySideProjector
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels

MODELS = range(24)


def dense(system):
    return Dense(system.model, system.years, system.resolution.mesh, system.resolution.quality_nodes)


def invasions(system):
    """With the shortcuts, and also without them if they are those of a model with ages."""
    has_ages = system.model.max_age and not system.years.constant
    return [invasion_for(system), *([Invasion(without_shortcuts(system))] if has_ages else [])]


def reference_fitness(system, invader, resident):
    reference = dense(system)
    if not system.years.constant:
        return reference.log_lambda(invader, resident)
    P, seeds = reference.parts(0, resident)
    lifetime = np.linalg.solve(np.eye(len(P)) - P, reference.recruit(0))
    establishment = system.model.establishment.probability or 1 / (seeds @ lifetime)
    return np.log(np.abs(np.linalg.eigvals(reference.kernel(0, establishment, invader))).max())


@pytest.mark.parametrize("number", MODELS)
def test_fitness_equals_the_dense_reference(number):
    system = system_of(random_model(number), mesh=12, years=40)
    invaders = [{"intercept": -6.5}, {"intercept": -3, "size": 1.1}]
    if "flowering.intercept" in system.model.environment.year_sd:
        invaders[1]["intercept_sd"] = 0.7
    residents = [{}, {"intercept": -4}]
    expected = np.array([[reference_fitness(system, one, other) for other in residents] for one in invaders])
    invaders, residents = (np.array([system.strategy(one) for one in many]) for many in (invaders, residents))
    for invasion in invasions(system):
        assert invasion.fitness(invaders, invasion.residents(residents)).log_lambda == pytest.approx(
            expected, abs=1e-10
        )
        alone = invasion.fitness(invaders[1], invasion.residents(residents[0]))
        assert alone.log_lambda.item() == pytest.approx(expected[1, 0], abs=1e-10)


@pytest.mark.parametrize("name", ["carlina_constant", "carlina_year_types", "carlina_mixed", "onopordum"])
def test_the_papers_models_equal_the_dense_reference(name):
    system = system_of(name, years=40)
    invader, invasion = {"intercept": system.estimate[0] + 1.5}, invasion_for(system)
    found = invasion.fitness(system.strategy(invader), invasion.residents(system.estimate))
    assert found.log_lambda.item() == pytest.approx(reference_fitness(system, invader, {}), abs=1e-10)


def test_spline_flowering_equals_the_dense_reference():
    splines = {f"spline{j + 1}": value for j, value in enumerate([-1, 0, 2, 1, -2])}
    system = system_of(random_model(2).updated({"flowering": splines}))
    invasion = invasion_for(system)
    found = invasion.fitness(system.strategy({"spline3": 0.5}), invasion.residents(system.estimate))
    assert found.log_lambda.item() == pytest.approx(reference_fitness(system, {"spline3": 0.5}, {}), abs=1e-10)


@pytest.mark.parametrize("number", MODELS)
def test_gradients_equal_finite_differences(number):
    system = system_of(random_model(number), years=300, burn_in=number % 3 * 4)
    invader, steps = system.estimate + 0.05, 1e-5 * np.eye(len(system.traits))
    for invasion in invasions(system):
        resident = invasion.residents(system.estimate)
        value, gradient = invasion.gradient(invader, resident)
        above, below = (invasion.fitness(invader + sign * steps, resident).log_lambda[:, 0] for sign in (1, -1))
        assert value == pytest.approx(invasion.fitness(invader, resident).log_lambda.item(), abs=1e-12)
        assert gradient == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("number", [number for number in MODELS if random_model(number).establishment.recruits])
def test_a_resident_invading_itself_is_neutral(number):
    system = system_of(random_model(number))
    strategies = system.strategy({"intercept": [-7, -5, -2]})
    for invasion in invasions(system):
        fitness = invasion.fitness(strategies, invasion.residents(strategies))
        assert np.diag(fitness.log_lambda) == pytest.approx(0, abs=1e-12)
        assert np.diag(fitness.mc_se) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["carlina_year_types", "carlina_mixed", "onopordum"])
def test_fast_paths_hold_where_seeds_or_survivors_underflow(name):
    system = system_of(name, years=400, mesh=14)
    intercepts = [-300, -60, 40, 900]
    reference = dense(system)
    establishment, plants = reference.resident()
    edges = system.years.edges[[0, -1]]
    own = np.log(plants.sum(axis=1))[edges]
    expected = [np.diff(reference.log_sizes(establishment, {"intercept": b})[edges] - own)[0] / 400 for b in intercepts]
    invaders = system.strategy({"intercept": intercepts})
    for invasion in invasions(system):
        resident = invasion.residents(system.estimate)
        assert invasion.fitness(invaders, resident).log_lambda[:, 0] == pytest.approx(expected, abs=1e-8)
        assert [invasion.gradient(one, resident)[0] for one in invaders] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", ["carlina_constant", "carlina_year_types", "carlina_mixed"])
def test_an_invader_that_sets_no_seed(name):
    """With a maximum age it dies out; without one it declines as its survivors do."""
    system = system_of(name)
    barren = system.strategy({"intercept": [-5000, -5000]})
    expected = -np.inf if system.model.max_age else reference_fitness(system, {"intercept": -5000}, {})
    for invasion in invasions(system):
        resident = invasion.residents(system.estimate)
        for invaders in (barren, barren[0]):
            assert invasion.fitness(invaders, resident).log_lambda[0, 0] == pytest.approx(expected)
        with pytest.raises(InputError, match="sets no seed"):
            invasion.residents(barren[0])


def test_pooled_cohorts_equal_stepping_every_pair(monkeypatch):
    system = system_of("carlina_mixed", years=400, mesh=24)
    invasion = invasion_for(system)
    residents = invasion.residents(system.strategy({"intercept": np.linspace(-30, -1, 120)}))
    invaders = system.strategy({"intercept": [-5000, -30, -22, -14, -1, 60]})
    assert isinstance(choose_projector(system, invaders, residents.count), PooledProjector)
    with monkeypatch.context() as patch:
        patch.delattr(SideBySideProjector, "_pairs")  # so that it cannot give up and step every pair
        pooled = invasion.fitness(invaders, residents).log_lambda
    few = invasion.residents(system.strategy({"intercept": np.linspace(-30, -1, 120)[::17]}))
    assert pooled[:, ::17] == pytest.approx(invasion.fitness(invaders, few).log_lambda, abs=1e-7)
    assert pooled[3, -1] == pytest.approx(reference_fitness(system, {"intercept": -14}, {"intercept": -1}), abs=1e-7)


def test_cohorts_that_do_not_forget_are_not_pooled():
    growth = {"intercept": 0.02, "size": 0.99, "variance": 0.01}
    environment = {"year_sd": {"growth.intercept": 0.02}}
    model = plain_model(growth=growth, environment=environment, establishment={"recruits": [10]})
    system = system_of(model, years=300, mesh=40)
    task = system.estimate[None], {"all_seeds": np.full((315, 100), 100.0)}, 100
    found, expected = (kind(system).invader_log_sizes(*task) for kind in (PooledProjector, SideBySideProjector))
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("number", [7, 8, 10, 11, 19, 22])
def test_the_stochastic_leslie_matrix_has_the_same_growth_rate(number):
    system = system_of(random_model(number))
    invasion, invader = invasion_for(system), system.strategy({"intercept": -4})
    resident = invasion.residents(system.estimate)
    full = invasion.fitness(invader, resident).log_lambda.item()
    assert leslie_log_lambda(system, invader, resident) == pytest.approx(full, abs=1e-12)


@pytest.mark.parametrize("number", [0, 3, 6, 9, 12, 15, 18, 21])
def test_constant_eigenvectors_and_r0(number):
    system = system_of(random_model(number).replaced(establishment={"probability": 0.03}), mesh=12)
    assert isinstance(invasion_for(system), ConstantInvasion)
    kernel, reference = ConstantYear(YearlyKernels(system, system.estimate).first()), dense(system)
    K, (P, _) = reference.kernel(0, 0.03), reference.parts(0, {})
    w, v, rate = kernel.structure, kernel.value, kernel.growth_rate
    assert K @ w == pytest.approx(rate * w)
    assert v @ K == pytest.approx(rate * v)
    next_generation = (K - P) @ np.linalg.inv(np.eye(len(P)) - P)
    assert kernel.generation[0] == pytest.approx(np.abs(np.linalg.eigvals(next_generation)).max())


@pytest.mark.parametrize("life_cycle", ["monocarpic", "iteroparous"])
@pytest.mark.parametrize("mortality", ["before_flowering", "after_flowering"])
def test_growth_rate_by_hand(life_cycle, mortality):
    s, p = expit(0.5), expit(-0.4)
    stay = s * (1 - p) if life_cycle == "monocarpic" else s
    births = 0.15 * np.exp(3) * p * (s if mortality == "before_flowering" else 1)
    resident = Stationary(system_of(plain_model(life_cycle=life_cycle, mortality=mortality)))
    assert np.exp(resident.log_lambda) == pytest.approx(stay + births)


def test_resident_summaries_equal_the_dense_reference():
    system = system_of("carlina_year_types")
    reference, found = dense(system), summarise(Stationary(system))
    plants = reference.resident()[1][15:75].reshape(60, *system.mesh.only.shape)
    assert found.population == pytest.approx(plants.mean(axis=0).ravel())
    seeds = np.array([reference.parts(year, {})[1] for year in range(15, 75)]).reshape(plants.shape)
    flowering = (plants * seeds / np.exp(1 + 2 * reference.x)).sum(axis=(0, 2))
    assert found.batches["flowering_size"].mean() == pytest.approx(
        np.average(np.exp(reference.x), weights=flowering.sum(0))
    )
    assert found.batches["flowering_age"].mean() == pytest.approx(np.average(range(1, 10), weights=flowering.sum(1)))


@pytest.mark.parametrize("name", ["carlina_constant", "carlina_year_types", "carlina_mixed", "onopordum"])
def test_50_and_200_mesh_points_agree(name):
    found = []
    for mesh in (50, 200):
        system = system_of(name, mesh=mesh, years=200, quality_nodes=4)
        invasion, batches = invasion_for(system), summarise(Stationary(system)).batches
        fitness = invasion.fitness(
            system.strategy({"intercept": system.estimate[0] + 1}), invasion.residents(system.estimate)
        )
        found.append([np.exp(fitness.log_lambda.item()), batches["plants"].mean(), batches["flowering_size"].mean()])
    assert found[0] == pytest.approx(found[1], rel=2e-3)


def test_recomputed_structures_equal_kept_ones(monkeypatch):
    system = system_of(random_model(11), years=200)
    kept = summarise(Stationary(system)).population
    monkeypatch.setattr(projection, "KEPT_BYTES", 0)
    assert summarise(Stationary(system)).population == pytest.approx(kept)


def test_monte_carlo_errors_match_the_spread_between_seeds():
    found = []
    for seed in range(30):
        system = system_of("carlina_mixed", mesh=16, years=600, seed=seed)
        invasion = invasion_for(system)
        fitness = invasion.fitness(system.strategy({"intercept": -14}), invasion.residents(system.estimate))
        found.append([fitness.log_lambda.item(), fitness.mc_se.item()])
    values, errors = np.transpose(found)
    assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.4)  # three standard errors of that sd


def test_eviction_is_what_the_kernel_loses():
    system = system_of(bundled("carlina_constant").updated({"size": {"upper": 4.2}, "max_age": 40}), mesh=200)
    resident = Stationary(system)
    living, plants = resident.kernels.first().survival, summarise(resident).population[None]
    kept = living.forward(plants).sum() / (system.mesh.only.of(plants) * living.transitions[0].rate).sum()
    assert summarise(resident).batches["survivors_evicted"].item() == pytest.approx(1 - kept, rel=1e-3)


def test_a_coarse_mesh_is_refused_with_one_that_will_do():
    model = plain_model(growth={"intercept": 1, "size": 0.5, "variance": 0.0016})
    with pytest.raises(InputError, match=r"20 points is too coarse.*mesh to 10[01] or more"):
        check_mesh(system_of(model))
    check_mesh(system_of(model, mesh=101))
