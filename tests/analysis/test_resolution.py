"""Results that depend on the mesh or the size range, or on states and ages that hardly anyone reaches."""

import re

import numpy as np
import pytest
from small_models import annual, life_cycle, quietly, sized, with_warnings
from support import plain_model

from stochipm import Model, Population
from stochipm.analysis import resident_checks
from stochipm.errors import NumericalError


def quoted(warning, quantity):
    """The values that a warning gives: otherwise, and now."""
    return [
        float(number) for number in re.search(rf"{quantity} would be (\S+) and not ([\d.]*\d)", warning.cause).groups()
    ]


def test_a_long_life_on_a_coarse_mesh():
    """Steps of a whole cell land on midpoints, where the midpoint rule gains 0.6% a year. A life should last 25."""
    transitions = [("a", "a", "rate", 0.96, "normal(0.99 * size, 0.11)"), ("a", "a", "births", 0.04, "normal(0, 1)")]
    model = life_cycle(sized(-6, 6), transitions, eviction="ignored")
    found, (warning,) = with_warnings(Population(model, mesh=58).demography)
    assert found["value"]["life_expectancy"] > 26
    assert "mesh 88 in place of 58" in warning.cause and {"life_expectancy", "R0"} <= set(warning.quantities)
    assert quietly(Population(model, mesh=88).demography)["value"]["life_expectancy"] == pytest.approx(25, rel=2e-3)


@pytest.mark.parametrize("environment", [{}, {"year_sd": {"survival.intercept": 0.5}}])
def test_a_short_range_in_format_1(environment):
    model = plain_model(seeds={"intercept": -3, "size": 2.5}, size={"lower": -1, "upper": 3.2}, environment=environment)
    found, (warning,) = with_warnings(Population(model, mesh=40, years=2000).summary)
    assert "size.upper 4.25" in warning.cause and "size.upper" in warning.advice
    wider = Population(model.updated({"size": {"upper": 4.25}}), mesh=50, years=2000).summary
    rates = [with_warnings(wider)[0]["value"]["lambda_s"], found["value"]["lambda_s"]]
    assert quoted(warning, "lambda_s") == pytest.approx(rates, abs=2e-3)


def test_the_lower_end_is_named_unless_it_is_zero():
    def model(lower):
        shrinking = f"normal({lower} + 0.5 * (size - {lower}), 0.5)"
        return life_cycle(
            sized(lower, lower + 5),
            [("a", "a", "rate", 0.5, shrinking), ("a", "a", "births", 0.5, shrinking)],
            eviction="ignored",
        )

    assert "size.lower 0.7 in place of 2" in with_warnings(Population(model(2), mesh=50).summary)[1][0].cause
    quietly(Population(model(0), mesh=50).summary)


def test_a_range_that_only_rare_years_overflow():
    transitions = [
        ("a", "a", "rate", 0.6, "normal(1 + 0.5 * size + jump, 0.3)"),
        ("a", "a", "births", "0.05 * exp(size - 2)", "normal(1.5, 0.25)"),
    ]
    environment = {"year_types": ["usual", "wet"], "transitions": [[0.998, 0.002]] * 2}
    model = life_cycle(sized(0, 6), transitions, parameters={"jump": [0, 5]}, environment=environment)
    _, warned = with_warnings(Population(model, mesh=30, years=4000).summary)
    assert any("size.upper" in warning.cause and "R0" in warning.quantities for warning in warned)


def test_a_short_range_of_quality():
    breeding = {"from": "a", "to": "a", "births": "exp(quality)", "quality": "normal(0.5 * quality, 0.5)"}
    content = {"format": 2, "stages": {"a": {"quality": {"lower": -4, "upper": 1}}}, "transitions": {"all": breeding}}
    _, (warning,) = with_warnings(Population(Model.parse(content, ""), quality_nodes=60).summary)
    assert "quality.upper 2.25 in place of 1" in warning.cause


def test_an_ess_that_depends_on_the_range():
    transitions = [
        ("a", "a", "rate", "0.8 * (1 - breeding)", "normal(size + 0.5, 0.3)"),
        ("a", "a", "births", "breeding * 20 * logistic(size - 3)", "normal(1, 0.25)"),
    ]
    keys = {"parameters": {"at": 2}, "rates": {"breeding": "logistic(4 * (size - at))"}}
    model = life_cycle(sized(0, 2.6), transitions, totals={"n": {"a": 1}}, **keys)
    model = model.updated({"transitions": {"t1": {"births": "breeding * 20 * logistic(size - 3) / (1 + n)"}}})
    found, (warning,) = with_warnings(Population(model, mesh=40).ess, "at")
    wider, _ = with_warnings(Population(model.updated({"stages": sized(0, 3.25)}), mesh=50).ess, "at")
    assert "ess_at" in warning.quantities and wider["value"]["at"] > 1.01 * found["value"]["at"]


def test_a_range_beyond_which_the_rates_are_impossible_is_not_checked():
    transitions = [("a", "a", "rate", "size / 4", "normal(size + 1, 0.5)"), ("a", "a", "births", 1, "normal(2, 0.4)")]
    _, (warning,) = with_warnings(Population(life_cycle(sized(0, 4), transitions), mesh=40).summary)
    assert warning.cause.startswith("It could not be checked") and "size.upper" in warning.cause


def test_a_check_that_fails_is_reported_as_not_made(monkeypatch):
    def fail(*_):
        raise NumericalError("it did not converge.")

    monkeypatch.setattr(resident_checks, "other_levels", fail)
    _, (warning,) = with_warnings(Population(annual("2 / (1 + n)", {}, {"n": 1})).summary)
    assert "could not be checked whether the population has other steady levels: it did not" in warning.cause


@pytest.mark.parametrize(
    "recruits", ["normal(1.23, 0.001)", "t(1.23, 0.001, 30)", "gamma(1230000, 1000000)", "lognormal(log(1.23), 0.001)"]
)
@pytest.mark.parametrize("mesh", [80, 113])
def test_recruits_of_one_size_need_no_finer_mesh(recruits, mesh):
    model = life_cycle(sized(0, 4), [("a", "a", "births", "exp(size - 1)", recruits)])
    found = quietly(Population(model, mesh=mesh).summary)["value"]
    assert found[["lambda_s", "size"]].tolist() == pytest.approx([np.exp(0.23), 1.23], rel=2e-3)


def test_states_that_no_newborn_reaches():
    transitions = [("a", "a", "rate", "ifelse(size > 2, 0.99, 0.4)"), ("a", "a", "births", 0.3, "uniform(0, 1)")]
    _, (warning,) = with_warnings(Population(life_cycle(sized(0, 4), transitions), mesh=40).summary)
    assert "λ = 0.99 is set by" in warning.cause and "has λ = 0.7." in warning.cause


def test_old_survivors_who_are_reached_may_set_lambda():
    transitions = [("a", "a", "births", 0.5), ("a", "old", "rate", 0.1), ("old", "old", "rate", 0.9)]
    assert quietly(Population(life_cycle({"a": {}, "old": {}}, transitions)).summary)["value"][
        "lambda_s"
    ] == pytest.approx(0.9)


def test_a_life_of_many_thousand_years_is_withheld():
    model = plain_model(life_cycle="iteroparous", survival={"intercept": 0, "size": 12}, size={"lower": -1, "upper": 5})
    found, warned = with_warnings(Population(model, mesh=40).demography)
    assert found["value"][["life_expectancy", "generation_time", "R0"]].isna().all()
    assert found["value"][["lambda", "age_at_flowering"]].notna().all()
    assert any("hardly ever die" in one.cause and "life_expectancy" in one.quantities for one in warned)
    old = life_cycle({"a": {}}, [("a", "a", "rate", 0.999), ("a", "a", "births", 0.002)])
    assert quietly(Population(old).demography)["value"]["life_expectancy"] == pytest.approx(1000)
