"""An ESS's stability is stated only where it stands clear of its error."""

import numpy as np
import pytest
from small_models import annual, quietly, with_warnings

from stochipm import Population
from stochipm.model.years import draw_years


def with_mean(model, parameter, mean):
    """So that it has this mean in the years that the tests draw."""
    luck = draw_years(model, 400, 200, 3).effects[200:-200].mean()
    return model.updated({"parameters": {parameter: mean - luck}})


def test_a_chaotic_resident_makes_no_repellor():
    """The trait scales fitness whatever the numbers, so the ESS is 0.5. But it also alters the chaotic course."""
    model = annual("exp(3 - (x - 0.5)^2 + (x - 0.5) * (n / mean - 1) / 10 - n)", {"x": 0, "mean": 3}, {"n": 1})
    found, _ = with_warnings(Population(model, years=300, burn_in=20).ess, "x")
    assert [found.attrs[key] for key in ("status", "uninvadable", "convergence_stable")] == ["converged", True, True]
    assert found["value"]["x"] == pytest.approx(0.5, abs=max(3 * found["mc_se"]["x"], 2e-3))


@pytest.mark.parametrize(("mean", "verdict"), [(-1, True), (-0.01, None), (0.01, None)])
def test_a_curvature_within_its_error_cannot_be_told(mean, verdict):
    model = with_mean(annual("exp(c * (x - 1)^2)", {"x": 1, "c": 0}, environment={"year_sd": {"c": 1}}), "c", mean)
    found, warned = with_warnings(Population(model, years=400, seed=3).ess, "x")
    assert [found.attrs[key] for key in ("status", "uninvadable", "convergence_stable")] == [
        "converged",
        verdict,
        verdict,
    ]
    assert ["cannot tell" in warning.cause for warning in warned] == ([] if verdict else [True])


@pytest.mark.parametrize(
    ("text", "effort"),
    [("x + y / 2", lambda x, y: x + y / 2), ("x * y", np.multiply), ("x + exp(y) / 4", lambda x, y: x + np.exp(y) / 4)],
)
@pytest.mark.parametrize("crowding", ["", " / (1 + n / 100)"])
def test_a_ridge_is_called_one(text, effort, crowding):
    model = annual(f"2 * exp(-({text} - 2.5)^2){crowding}", {"x": 1.4, "y": 1.4}, {"n": 1})
    found, (warning,) = with_warnings(Population(model).ess, ["x", "y"])
    assert effort(*found["value"][["x", "y"]]) == pytest.approx(2.5, abs=1e-3)
    assert found.attrs["status"] == "converged" and "neutral ridge" in warning.cause


def test_a_ridge_with_a_summit_is_not_neutral():
    model = annual("2 * exp(-(x + y - 2)^2 - (x - y - 1)^2 / 500)", {"x": 1, "y": 0.5})
    assert quietly(Population(model).ess, ["x", "y"])["value"][["x", "y"]].tolist() == pytest.approx(
        [1.5, 0.5], abs=1e-3
    )


def test_a_bound_that_only_luck_presses_against():
    keys = {"bounds": {"x": [0, 1]}, "environment": {"year_sd": {"s": 1}}}
    model = with_mean(annual("exp(s * x - x^2)", {"x": 0.5, "s": 0}, **keys), "s", -0.01)
    found, (warning,) = with_warnings(Population(model, years=400, seed=3).ess, "x")
    assert found.attrs["status"] == "bound" and "may lie inside the bound" in warning.cause
