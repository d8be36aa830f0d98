"""Evolution, density dependence and forecasts in life cycles simple enough to work out by hand."""

import numpy as np
import pytest
from small_models import annual, life_cycle
from support import ROOT, bundled

from stochipm import InputError, Model, Population


def contest(curvature, crowding, start):
    """log fitness is 1 - N + curvature x² / 2 - crowding x X, where X is the resident's x.

    So x = 0 is singular: uninvadable if curvature < 0, and an attractor if curvature < crowding.
    """
    births = f"exp(1 - n + {curvature} * x^2 / 2 - {crowding} * x * (weighted / n - 2))"
    return Population(annual(births, {"x": start}, {"n": 1, "weighted": "x + 2"}, bounds={"x": [-1, 1]}))


def test_an_ess():
    found = contest(-0.5, 0.3, 0.6).ess("x")
    assert (found["value"]["x"], found.attrs["status"]) == (pytest.approx(0, abs=1e-4), "converged")


@pytest.mark.parametrize("method", ["gradient", "nelder_mead"])
def test_a_branching_point(method):
    with pytest.warns(UserWarning, match="branching point"):
        found = contest(0.3, 0.8, 0.6).ess("x", method=method)
    assert found["value"]["x"] == pytest.approx(0, abs=1e-4)
    assert [found.attrs[key] for key in ("status", "uninvadable", "convergence_stable")] == ["branching", False, True]


def test_a_repellor_and_the_bound_that_it_leads_to():
    with pytest.warns(UserWarning, match="repellor"):
        assert contest(-0.2, -0.6, 0).ess("x").attrs["status"] == "repellor"
    found = contest(-0.2, -0.6, -0.1).ess("x")
    assert (found["value"]["x"], found.attrs["status"]) == (-1, "bound")
    assert "presses x against a bound" in found.attrs["message"] and "also a repellor" in found.attrs["message"]


@pytest.mark.parametrize("method", ["gradient", "nelder_mead"])
def test_two_traits_of_which_one_meets_its_bound(method):
    births = "3 * exp(-(x - 2)^2 - (y / 1000 - x)^2) / (1 + n)"
    found = Population(annual(births, {"x": 1, "y": 900}, {"n": 1}, bounds={"x": [0, 1.5]})).ess(
        ["x", "y"], method=method
    )
    assert found["value"][["x", "y"]].tolist() == pytest.approx([1.5, 1500], rel=3e-3)
    assert found.attrs["status"] == "bound"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_short_burn_in_does_not_make_a_branching_point(seed):
    model = Model.load(ROOT / "tests/fixtures/format2/biennial.yaml")
    assert Population(model, mesh=20, years=60, burn_in=10, seed=seed).ess("b0").attrs["status"] == "converged"


def test_selection_without_end_is_no_ess():
    with pytest.warns(UserWarning, match="no finite ESS"):
        assert "x" not in Population(annual("2 * logistic(x)", {"x": 0})).ess("x").index


def test_a_coefficient_of_format_1_that_is_not_of_flowering_can_invade():
    model = bundled("example_plant").replaced(establishment={"probability": 0.01})
    intercept = model.coefficients()["growth.intercept"] + 0.1
    changed = Population(model.updated({"growth": {"intercept": intercept}}), mesh=30, years=100)
    found = Population(model, mesh=30, years=100).invade({"growth.intercept": intercept})
    assert found["lambda_s"][0] == pytest.approx(changed.summary()["value"]["lambda_s"])


def test_a_cycle_is_simulated_and_an_invader_meets_both_its_years():
    population = Population(annual("exp(r - n) + stores", {"r": 2.3, "stores": 0}, {"n": 1}), years=400)
    numbers = [1.0]
    for _ in range(500):
        numbers.append(numbers[-1] * np.exp(2.3 - numbers[-1]))
    cycle = np.array(numbers[-2:])
    with pytest.warns(UserWarning, match="cycles"):
        assert population.summary()["value"]["plants"] == pytest.approx(cycle.mean())
    found = population.invade({"stores": 0.2})["log_lambda_s"][0]
    assert found == pytest.approx(np.log(np.exp(2.3 - cycle) + 0.2).mean())
    assert found > np.log(1.2) + 0.05  # which it would be at the equilibrium
    assert np.sort(population.forecast(4)["median"][:2]) == pytest.approx(np.sort(cycle))


@pytest.mark.parametrize(
    ("births", "words", "rate"), [("0.8 / (1 + n)", "declines", 0.8), ("1.1 + 1 / (1 + n)", "growing", 1.1)]
)
def test_totals_that_do_not_regulate_are_reported(births, words, rate):
    with pytest.warns(UserWarning, match=words):
        assert Population(annual(births, {}, {"n": 1}), years=400).summary()["value"]["lambda_s"] == pytest.approx(rate)


def test_a_trait_that_moves_a_jump_has_no_gradient():
    content = {
        "format": 2,
        "stages": {"fish": {"size": {"lower": 0, "upper": 2}}},
        "parameters": {"limit": 1},
        "transitions": {
            "all": {"from": "fish", "to": "fish", "births": "ifelse(size > limit, 2, 1)", "size": "normal(1, 0.3)"}
        },
    }
    population = Population(Model.parse(content, ""), mesh=20)
    with pytest.warns(UserWarning, match="limit|depend on the mesh"):
        assert np.isnan(float(population.sensitivities()["sensitivity"]["limit"]))
    with pytest.raises(InputError, match="limit"):
        population.ess("limit")
    assert population.invade({"limit": 0})["lambda_s"][0] == pytest.approx(2)


def two_stages(**keys):
    content = {
        "format": 2,
        "stages": {"young": {}, "adult": {"max_age": 1, "last_age": "stays"}},
        "parameters": {"f": [1, 3], "s": 0.8},
        "transitions": {
            "maturing": {"from": "young", "to": "adult", "rate": 0.5},
            "living": {"from": "adult", "to": "adult", "rate": "s"},
            "breeding": {"from": "adult", "to": "young", "births": "f * age"},
        },
        "environment": {"year_types": ["poor", "good"]},
    }
    return Population(Model.parse(content | keys, ""), years=100)


def matrix(f, s=0.8):
    return np.array([[0, 0, f], [0.5, 0, 0], [0, s, s]])


@pytest.mark.parametrize(
    ("through", "years"),
    [
        (["good", "poor", "good"], [matrix(3), matrix(1), matrix(3)]),
        ({"f": [0, 5], "s": [0.1, 0.9]}, [matrix(0, 0.1), matrix(5, 0.9)]),
    ],
)
def test_a_forecast_from_a_given_population_through_given_years(through, years):
    found = two_stages().forecast(start={"young": 10, "adult": {"age": [0, 7], "count": [4, 6]}}, through=through)
    numbers = [np.array([10, 4, 6.0])]
    for year in years:
        numbers.append(year @ numbers[-1])
    assert found["mean.young"].tolist() == pytest.approx(np.array(numbers)[:, 0])
    assert found["median"].tolist() == pytest.approx(np.sum(numbers, axis=1))


def test_given_years_must_be_possible():
    with pytest.raises(InputError, match="above 1"):
        two_stages().forecast(through={"s": [0.5, 1.5]})


def test_structure_and_elasticities_of_a_matrix_model():
    population, kernel = two_stages(parameters={"f": 2, "s": 0.8}, environment={}), matrix(2)
    (roots, right), left = np.linalg.eig(kernel), np.linalg.eig(kernel.T)
    w, v = np.abs(right[:, roots.real.argmax()]), np.abs(left[1][:, left[0].real.argmax()])
    w /= w.sum()
    found = population.structure()
    assert (found["share"].tolist(), found["reproductive_value"].tolist()) == (
        pytest.approx(w),
        pytest.approx(v / (v @ w)),
    )
    cells = kernel * np.outer(v, w) / (v @ kernel @ w)
    assert population.elasticities("transition")["value"].tolist() == pytest.approx(cells.sum(axis=1)[[1, 2, 0]])
    assert population.elasticities()["survival"]["adult"].tolist() == pytest.approx(cells[2, 1:])
    life = population.demography()["value"]
    assert life[["life_expectancy.adult", "lifespan_variance.adult", "life_expectancy"]].tolist() == pytest.approx(
        [5, 20, 3.5]
    )


BIENNIALS = {
    "stages": lambda births: (
        {"young": {}, "plant": {}},
        [("young", "plant", "rate", 0.5), ("plant", "young", "births", births)],
    ),
    "ages": lambda births: (
        {"plant": {"max_age": 1, "size": {"lower": 0, "upper": 2}}},
        [
            ("plant", "plant", "rate", 0.5, "normal(1, 0.4)"),
            ("plant", "plant", "births", f"age * {births}", "normal(1, 0.4)"),
        ],
    ),
}


@pytest.mark.parametrize("burn_in", [100, 101])
@pytest.mark.parametrize("kind", BIENNIALS)
def test_a_strict_biennial_grows_by_its_better_line(kind, burn_in):
    environment = {"year_types": ["poor", "mast"], "sequence": True}
    model = life_cycle(*BIENNIALS[kind]("f"), parameters={"f": [1, 8]}, environment=environment)
    population = Population(model, mesh=10, years=80, burn_in=burn_in)
    assert population.summary()["value"]["lambda_s"] == pytest.approx(2)
    assert population.invade({"f": [4.5, 14.5]})["lambda_s"].tolist() == pytest.approx([2, 3])


@pytest.mark.parametrize("kind", BIENNIALS)
def test_an_invader_finds_the_years_of_a_biennial_whose_other_line_is_excluded(kind):
    stages, transitions = BIENNIALS[kind]("f / (1 + n / 100)")
    model = life_cycle(stages, transitions, parameters={"f": 6}, totals={"n": dict.fromkeys(stages, 1)})
    found = Population(model, mesh=10, years=400).invade({"f": [5, 6, 7]})["lambda_s"]
    assert found.tolist() == pytest.approx(np.sqrt(np.array([5, 6, 7]) / 6))


@pytest.mark.parametrize(
    ("effort", "start", "bounds", "best"),
    [
        ("x / (1 + x)", 0.6, [0, 1e9], 0.5),
        ("x / (1000 + x)", 25, [0, None], 500),
        ("logistic(1 + x / 100)", 0, [None, None], -100 * (1 + np.log(2))),
        ("1e6 * x", 5e-7, [0, 1e-6], 1e-6 / 3),
    ],
)
def test_the_ess_does_not_depend_on_a_traits_scale(effort, start, bounds, best):
    """It maximises u / (0.1 + 0.9 u²), so u = 1/3."""
    transitions = [("a", "a", "rate", "0.9 * (1 - u^2)"), ("a", "a", "births", "5 * u / (1 + n)")]
    keys = {"parameters": {"x": start}, "bounds": {"x": bounds}, "rates": {"u": effort}, "totals": {"n": {"a": 1}}}
    assert Population(life_cycle({"a": {}}, transitions, **keys)).ess("x")["value"]["x"] == pytest.approx(
        best, rel=1e-4
    )


@pytest.mark.parametrize(
    ("stage", "transition", "key"),
    [
        ({"quality_sd": 1}, ("births", "0.5 + (quality > k / 10)"), "quality_nodes"),
        ({"size": {"lower": 0, "upper": 10}}, ("births", "1 + logistic(100 * (size - k))", "normal(5, 1)"), "mesh"),
        ({"size": {"lower": 0, "upper": 10}}, ("births", "size / k", "gamma(0.5, 0.2)"), "mesh"),
    ],
)
def test_results_that_depend_on_the_mesh_say_so(stage, transition, key):
    with pytest.warns(UserWarning, match=f"depend on the mesh: with {key}"):
        Population(life_cycle({"a": stage}, [("a", "a", *transition)], parameters={"k": 5}), mesh=50).summary()


def test_an_allee_effect_with_little_room_above_it():
    population = Population(annual("0.5 + f * n / (180 + n) / (1 + n / 180)", {"f": 2.1}, {"n": 1}), years=100)
    with pytest.warns(UserWarning, match="Below about 120 individuals"):
        assert population.summary()["value"]["plants"] == pytest.approx(180 * (1.1 + np.sqrt(0.21)))
    with pytest.warns(UserWarning, match="empty habitat"):
        population.invade({"f": 3}, {"f": 1})


def test_a_second_equilibrium_is_named():
    model = annual("0.5 + 1 / (1 + n / 10) + 0.6 * logistic((n - 500) / 50) / (1 + n / 10000)", {}, {"n": 1})
    with pytest.warns(UserWarning, match="also rest near 2,100 individuals; the results are for 10"):
        Population(model).summary()


def test_the_immortal_have_no_equilibrium():
    transitions = [("a", "a", "births", "2 / (1 + n / 100)"), ("a", "old", "rate", 0.5), ("old", "old", "rate", 1)]
    with pytest.warns(UserWarning, match="keeps growing"):
        Population(life_cycle({"a": {}, "old": {}}, transitions, totals={"n": {"a": 1}}), years=200).summary()


def test_a_jump_in_a_total_has_no_derivative_and_no_equilibrium():
    with pytest.warns(UserWarning) as caught:
        found = Population(annual("ifelse(n > k, 0.6, 1.3)", {"k": 100}, {"n": 1}), years=400).sensitivities()
    assert np.isnan(float(found["sensitivity"]["k"])) and "cycles" in str(caught[0].message)
