"""Life cycles with known answers, from their model files alone."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import ROOT, bundled

from stochipm import Population, load_model


def worked(name, changes=None, **settings):
    return Population(load_model(ROOT / f"tests/fixtures/worked/{name}.yaml").updated(changes or {}), **settings)


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("1_soay", {}, {"lambda": 1.020261, "R0": 1.264012}),
        ("2_soay_by_age", {}, {"lambda": 1.014833, "R0": 1.094814}),
        ("4_oenothera", {"mesh": 250}, {"lambda": 1.059307}),
        ("7_size_and_quality", {"mesh": 80, "quality_nodes": 50}, {"lambda": 1.215209}),
        ("10_orchis", {"mesh": 200}, {"lambda": 1.083989}),
    ],
)
def test_growth_rates(name, settings, expected):
    found = worked(name, **settings).demography()["value"]
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)
    assert found["lambda_s"] == pytest.approx(found["lambda"])


def test_sheep_with_density_in_three_rates():
    found = worked("3_soay_density", mesh=165).summary()["value"]
    assert (found["plants"], found["lambda_s"]) == (pytest.approx(322.674, abs=1e-3), 1)


def test_the_ess_of_oenothera():
    found = worked("4_oenothera_limited").ess("b")
    assert found["value"]["b"] == pytest.approx(-24.9235, abs=1e-4)
    assert [found.attrs[key] for key in ("status", "uninvadable", "convergence_stable")] == ["converged", True, True]


@pytest.mark.parametrize(("e", "plants"), [(-17, 1097.68), (-0.88, 436.98)])
def test_recruits_as_a_power_of_all_seeds(e, plants):
    found = worked("5_platte_thistle", {"parameters": {"e": e}}, mesh=200).summary()
    assert found["value"]["plants"] == pytest.approx(plants, abs=0.01)


@pytest.mark.parametrize("mesh", [250, 500, 1000])
def test_a_shrub_with_a_seed_stage(mesh):
    """1.2221 comes from truncating by the distribution function. Truncating by the cells' sum gives up to 2e-4 less."""
    assert worked("6_ligustrum", mesh=mesh).summary()["value"]["lambda_s"] == pytest.approx(1.2221, abs=2e-4)


def test_germination_without_crowding():
    exact = worked("8_cohen", {"environment": {"sequence": True}}, years=100, burn_in=0).ess("g")["value"]
    assert (exact["g"], exact["log_lambda_s"]) == pytest.approx((0.583333, 1.051499), abs=2e-6)
    drawn = worked("8_cohen", years=20_000).ess("g").loc["g"]
    assert drawn["value"] == pytest.approx(0.583333, abs=3 * drawn["mc_se"])
    assert drawn["mc_se"] == pytest.approx(np.sqrt(0.24 / 20_000) * 20 / 19.2, rel=0.4)


def test_germination_with_a_saturated_yield():
    calm = worked("9_saturated_yield", {"environment": {"year_sd": {"log_k": 0.3}}}, years=2000).ess("g")
    assert (calm["value"]["g"], calm.attrs["status"], calm.attrs["uninvadable"]) == (1, "bound", True)
    population = worked("9_saturated_yield", {"environment": {"year_sd": {"log_k": 1}}}, years=3000)
    found = population.ess("g")
    assert found["value"]["g"] == pytest.approx(0.421, abs=3 * found["mc_se"]["g"])
    assert (found.attrs["status"], found["mc_se"]["g"] < 0.015) == ("converged", True)

    def excess(g):
        """s E[X / X'] - 1, in the same years."""
        seeds = [1.0]
        for supply in np.exp(population._system.years.effect("log_k")):
            seeds.append(supply + 0.9 * (1 - g) * seeds[-1])
        return 0.9 * np.mean(np.divide(seeds[:-1], seeds[1:])[200:3200]) - 1

    assert found["value"]["g"] == pytest.approx(brentq(excess, 0.1, 0.9), abs=1e-4)


def test_an_orchid_whose_flowering_costs_growth():
    def r0(b, cost=1):
        return worked("10_orchis", {"parameters": {"b": b, "cost": cost}}, mesh=200).demography()["value"]["R0"]

    assert r0(-17.777) == pytest.approx(11.2141, abs=1e-4)
    assert r0(-17.406) < r0(-17.404) > r0(-17.402)
    assert r0(-20, 0) < r0(-15, 0) < r0(-10, 0) < r0(-5, 0)


def test_the_orchids_ess_maximises_r0_when_crowding_acts_on_births():
    model = load_model(ROOT / "tests/fixtures/worked/10_orchis.yaml")
    (name,) = (name for name, transition in model.transitions.items() if transition.births)
    crowded = {
        "totals": {"crowd": {model.transitions[name].source: 1}},
        "transitions": {name: {"births": f"({model.transitions[name].births}) / (1 + crowd / 50)"}},
    }
    assert worked("10_orchis", crowded, mesh=200).ess("b")["value"]["b"] == pytest.approx(-17.404, abs=1e-3)


def test_carlina_by_hand_equals_format_1():
    settings = {"mesh": 30, "years": 400}
    by_hand, translated = worked("carlina", **settings), Population(bundled("carlina_mixed"), **settings)
    same = ["plants", "size", "survivors_evicted", "recruits_evicted"]
    assert by_hand.summary().loc[same].to_numpy() == pytest.approx(translated.summary().loc[same].to_numpy())
    columns, intercepts = ["lambda_s", "mc_se"], [-20, -14, -8]
    assert by_hand.invade({"flowering.intercept": intercepts})[columns].to_numpy() == pytest.approx(
        translated.invade({"intercept": intercepts})[columns].to_numpy(), abs=1e-12
    )
    expected = translated.sensitivities().astype(float)
    assert by_hand.sensitivities().loc[expected.index].astype(float).to_numpy() == pytest.approx(expected.to_numpy())
    ours, theirs = (one.loc["flowering.intercept"] for one in (by_hand.ess("flowering.intercept"), translated.ess()))
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-3)
