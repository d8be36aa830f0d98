"""ESS searches against optimisation, brute force and one another; landscapes against their tiling."""

from dataclasses import astuple

import numpy as np
import pytest
from reference.flowering_dense import Dense, normal
from scipy.integrate import quad
from scipy.optimize import brentq, minimize
from scipy.special import expit
from scipy.stats import norm
from support import bundled, plain_model, system_of

from stochipm import InputError
from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.analysis.evolution import search
from stochipm.analysis.evolution.landscape import Grid, evaluate
from stochipm.analysis.evolution.tiling import Tiling
from stochipm.engine.invasion import invasion_for
from stochipm.flowering.look_ahead import switch_size
from stochipm.flowering.plants import thresholds
from stochipm.flowering.splines import best_spline_invader
from stochipm.model.variants import as_life_cycle


def test_the_constant_ess_maximises_r0():
    system = system_of("carlina_constant", mesh=50)
    ess = search_ess(system, ["intercept", "age"])
    invasion = invasion_for(system)
    resident = invasion.residents(system.estimate)
    best = minimize(
        lambda b: -np.log(invasion.r0(system.strategy({"intercept": [b[0]], "age": b[1]}), resident).item()),
        [-12, 0.3],
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-14},
    )
    assert ess.strategy[[0, 2]] == pytest.approx(best.x, abs=1e-3)
    assert (ess.status, ess.uninvadable, ess.convergence_stable) == ("converged", True, True)
    assert ess.path[0]["intercept"] == pytest.approx(system.estimate[0])
    assert ess.path[0]["best_log_lambda_s"] > 0.05


def test_the_step_limit_is_the_threshold_of_dynamic_programming():
    """With no ages, the best rule flowers wherever seeds now are worth more than the best future."""
    fit = bundled("carlina_constant")
    model = fit.replaced(max_age=None, flowering={"intercept": -12, "size": 2.6})
    system = system_of(model, mesh=200)
    ess = search_ess(system, ["intercept", "size"])
    fine, value, growth = Dense(model, system.years, 1000), np.zeros(1000), model.growth
    seeds, survival = np.exp(1 + 2 * fine.x), expit(model.survival["intercept"])
    cells = fine.width * normal(fine.x, growth["intercept"] + growth["size"] * fine.x[:, None], growth["variance"])
    for _ in range(100):
        waiting = cells @ value
        value = survival * np.maximum(seeds, waiting)
    threshold = fine.x[np.argmax(seeds > waiting)]
    assert ess.status == "step_function"
    assert thresholds(system, ess.strategy)[0] == pytest.approx(threshold, abs=0.005)


def test_a_stochastic_ess_resists_a_grid_of_invaders_from_any_start():
    system = system_of("carlina_mixed", mesh=24, years=600, cache=True)
    ess, invasion = search_ess(system), invasion_for(system)
    invaders = system.strategy({"intercept": ess.strategy[0] + np.linspace(-10, 10, 201)})
    assert invasion.fitness(invaders, invasion.residents(ess.strategy)).log_lambda.max() < 1e-8
    assert abs(ess.gradient["intercept"]) < 1e-5
    assert search_ess(system, fixed={"intercept": -6}).strategy == pytest.approx(ess.strategy, abs=1e-3)


def test_nelder_mead_and_gradients_find_the_same_ess():
    system = system_of("onopordum", mesh=30, years=600, quality_nodes=4)
    gradient, simplex = (search_ess(system, ["intercept", "age"], method=name) for name in ("gradient", "nelder_mead"))
    assert simplex.status == gradient.status == "converged"
    assert simplex.strategy == pytest.approx(gradient.strategy, abs=0.01)


def test_the_best_step_function_can_lose_to_gradual_flowering():
    system = system_of("carlina_mixed", mesh=50, years=1000, cache=True)
    ess, invasion = search_ess(system, ["intercept", "size"], step=True), invasion_for(system)
    gradual = system.strategy({"intercept": -3 * thresholds(system, ess.strategy)[0], "size": 3})
    assert invasion.fitness(gradual, invasion.residents(ess.strategy)).log_lambda.item() > 0.005
    assert (ess.status, ess.uninvadable, ess.convergence_stable) == ("step_function", False, False)
    assert "not a true ESS" in ess.message


def test_selection_removes_noise_from_the_intercept():
    ess = search_ess(system_of("carlina_mixed", years=1000, cache=True), ["intercept", "intercept_sd"])
    assert ess.finite
    assert 0 <= ess.strategy[-1] < 0.3
    assert (ess.status == "no_variation") == (ess.strategy[-1] == 0)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"life_cycle": "iteroparous"}, "no_cost"),
        ({"establishment": {"recruits": [50]}}, "always_flowers"),  # waiting brings death and no more seeds
        ({"establishment": {"probability": 0.001}}, "never_flowers"),  # a plant is worth more than its seeds
    ],
)
def test_no_finite_ess_is_said_so(changes, status):
    system = system_of(plain_model(**changes))
    ess = search_ess(system)
    assert (ess.status, ess.finite) == (status, False)
    assert "no finite ESS" in describe_ess(system, ess).message


@pytest.mark.parametrize(
    ("life_cycle", "changes", "is_free"),
    [
        ("iteroparous", {}, True),
        ("iteroparous", {"environment": {"year_sd": {"flowering.intercept": 1}}}, True),
        ("monocarpic", {}, False),
        ("iteroparous", {"rates": {"seed_output": "flowering * (1 - flowering) * seeds"}}, False),
        ("iteroparous", {"bounds": {"flowering.intercept": [-3, 3]}}, False),
    ],
)
def test_a_life_cycle_in_which_flowering_is_free_needs_no_search(life_cycle, changes, is_free):
    system = system_of(as_life_cycle(plain_model(life_cycle=life_cycle)).updated(changes))
    assert (search_ess(system).status == "no_cost") == is_free


@pytest.mark.parametrize(
    ("name", "free"),
    [("carlina_constant", ["intercept"]), ("carlina_constant", ["intercept", "age"]), ("example_plant", ["intercept"])],
)
def test_the_ess_does_not_depend_on_the_start(name, free):
    system = system_of(name, mesh=30, years=100, cache=True)
    expected = search_ess(system, free).strategy
    for start in (-25, -18, -14, -5, 3):
        ess = search_ess(system, free, {"intercept": start})
        assert (ess.status, ess.strategy) == ("converged", pytest.approx(expected, abs=0.01)), start


@pytest.mark.parametrize(("probability", "free"), [(0.003, ["age"]), (0.003, ["size"]), (5e-5, ["intercept", "age"])])
def test_the_edge_of_the_search_is_not_an_ess(probability, free):
    model = bundled("carlina_constant").replaced(establishment={"probability": probability})
    assert search_ess(system_of(model, mesh=40), free).status == "unbounded"


@pytest.mark.parametrize("method", ["gradient", "nelder_mead"])
def test_a_short_life_does_not_strand_the_search_on_a_plateau(method):
    system = system_of(bundled("carlina_constant").updated({"max_age": 2}), mesh=50)
    free, among_steps = (
        search_ess(system, ["intercept", "size", "age"], method=method, step=step) for step in (False, True)
    )
    assert (free.status, free.uninvadable) == ("step_function", True)
    assert free.strategy == pytest.approx(among_steps.strategy, rel=0.01)


def test_a_search_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(search, "MOST_ROUNDS", 1)
    assert search_ess(system_of("carlina_mixed", years=200)).status == "not_converged"


def test_an_unknown_trait_is_named():
    with pytest.raises(InputError, match="flowering has no 'age'"):
        search_ess(system_of("carlina_mixed"), ["age"])


def test_the_error_of_the_ess_matches_its_spread_between_seeds():
    found = []
    for seed in range(16):
        system = system_of("carlina_mixed", mesh=16, years=400, seed=seed, cache=True)
        ess = describe_ess(system, search_ess(system))
        found.append(
            [
                ess.strategy["intercept"],
                ess.strategy_mc_se["intercept"],
                *astuple(ess.summary["flowering_size"]),
            ]
        )
    found = np.array(found)
    assert found[:, 1::2].mean(axis=0) == pytest.approx(found[:, ::2].std(axis=0, ddof=1), rel=0.5)


@pytest.mark.parametrize("spread", [0.05, 0.4])
def test_the_look_ahead_size_solves_its_integral_equation(spread):
    model = bundled("carlina_constant")
    growth, survival = model.means("growth"), 1 / (1 + np.exp(-model.survival["intercept"]))

    def expected(mean, sd):
        return quad(lambda x: np.exp(2 * x) * norm.pdf(x, mean, sd), mean - 10 * sd, mean + 10 * sd)[0]

    def gap(size):
        sd = np.hypot(growth["size"] * spread, growth["variance"] ** 0.5)
        return np.log(expected(size, spread) / (survival * expected(growth["intercept"] + growth["size"] * size, sd)))

    assert switch_size(model, spread**2) == pytest.approx(brentq(gap, 1, 6))


def test_the_best_spline_keeps_its_slope_limit_and_beats_the_best_line():
    system = system_of("carlina_mixed", mesh=24, years=400, cache=True)
    invasion, found = invasion_for(system), best_spline_invader(system, system.estimate, 6)
    lines = invasion.fitness(
        system.strategy({"intercept": np.linspace(-17, -10, 71)}), invasion.residents(system.estimate)
    )
    assert found.converged
    assert np.diff(found.invader_logit).max() / system.mesh.only.width < 3.883 + 0.01
    assert found.log_lambda_s.value > lines.log_lambda.max() - 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_tiles_cover_every_pair_once(seed):
    invaders, residents, cells = np.random.default_rng(seed).integers(1, [400, 700, 30_000]).tolist()
    tiling, seen = Tiling(invaders, residents), np.zeros((invaders, residents), int)
    for unit in (unit for tile in tiling.tiles(cells) for unit in tile):
        seen[np.ix_(*tiling.unit(unit))] += 1
    assert (seen == 1).all()


def test_grid_cells_hold_the_right_pairs():
    system = system_of("carlina_constant")
    invaders = Grid({}, {"intercept": np.array([-13.0, -11, -9]), "age": np.array([0, 0.5])})
    (result,) = evaluate(system, invaders, Grid({}, {"intercept": np.array([-12.0, -10])}), range(1))
    invasion = invasion_for(system)
    direct = invasion.fitness(
        system.strategy({"intercept": -9, "age": 0}), invasion.residents(system.strategy({"intercept": -10}))
    )
    assert result["log_lambda_s"][result["cell"] == 4 * 2 + 1] == pytest.approx(direct.log_lambda[0])
    assert ((result["r0"] > 1) == (result["log_lambda_s"] > 0)).all()
