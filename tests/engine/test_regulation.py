"""Whether density dependence regulates a population, in models whose growth rates are known by hand."""

import numpy as np
import pytest
from small_models import annual, life_cycle, quietly, sized, with_warnings

from stochipm import Population
from stochipm.model.years import draw_years

TWO_YEARS = {"environment": {"year_types": ["bad", "good"]}}


def mean_log(model, factors, years=2000):
    """Of a factor for each year type, in the years that count."""
    drawn = draw_years(model, years, 200, 1)
    return np.log(factors)[drawn.row[200:-200]].mean()


def test_a_population_that_grows_only_in_its_average_year_cannot_persist():
    model = annual("f / (1 + n / 500)", {"f": [0.2, 3]}, {"n": 1}, **TWO_YEARS)
    population, when_rare = Population(model, years=2000), mean_log(model, [0.2, 3])
    summary, (warning,) = with_warnings(population.summary)
    assert summary["value"]["log_lambda_s"] == pytest.approx(when_rare) and summary["mc_se"]["log_lambda_s"] > 0
    assert "cannot persist" in warning.cause and "plants" not in summary.index
    invader, (warning,) = with_warnings(population.invade, {"f": 1.7})
    assert invader["log_lambda_s"][0] == pytest.approx(mean_log(model, [0.3, 3.1]))
    assert "empty habitat" in warning.cause
    assert with_warnings(population.ess, "f")[0].attrs["status"] == "extinction"


def test_a_slow_decline_in_wild_years_is_not_taken_for_regulation():
    model = annual("exp(r) / (1 + n / 300)", {"r": 0}, {"n": 1}, environment={"year_sd": {"r": 1}})
    luck = draw_years(model, 2000, 200, 1).effects[200:-200].mean()
    for rate, words in ((-0.01, "cannot persist"), (0.01, "barely regulated")):
        population = Population(model.updated({"parameters": {"r": rate - luck}}), years=2000)
        summary, (warning,) = with_warnings(population.summary)
        assert summary["value"]["log_lambda_s"] == pytest.approx(min(rate, 0))
        assert words in warning.cause and "might reverse" in warning.cause and "years" in warning.advice


def test_crowding_that_saturates_leaves_growth_without_bound():
    model = annual("f * (0.6 + 1 / (1 + n / 50))", {"f": [1.2, 3.4]}, {"n": 1}, **TWO_YEARS)
    population = Population(model, years=2000)
    summary, (warning,) = with_warnings(population.summary)
    assert summary["value"]["log_lambda_s"] == pytest.approx(mean_log(model, [0.72, 2.04]))
    assert "grows without bound" in warning.cause
    found, _ = with_warnings(population.ess, "f")
    assert found.attrs["status"] == "unbounded" and "No ESS was sought" in found.attrs["message"]
    assert found.attrs["path"] == []


@pytest.mark.parametrize("births", ["f / (1 + n / 500)", "f * exp(-n / 500)", "f * (1 - n / 5000)", "f * n^-0.2"])
def test_a_regulated_population_draws_no_warning(births):
    model = annual(births, {"f": [1.2, 2]}, {"n": 1}, **TWO_YEARS)
    assert quietly(Population(model, years=500).summary).loc["lambda_s"].tolist() == [1, 0]


@pytest.mark.parametrize(("spread", "persists"), [(0.02, True), (0.6, False)])
def test_an_allee_effect_in_random_years(spread, persists):
    """It grows between 100 and 400 individuals."""
    births = "exp(e) * (0.5 + 2.25 * n / (200 + n) / (1 + n / 200))"
    model = annual(births, {"e": 0}, {"n": 1}, environment={"year_sd": {"e": spread}})
    summary, warned = with_warnings(Population(model, years=1000).summary)
    said = " ".join(map(str, warned))
    assert "Allee effect" in said and ("cannot persist" in said) != persists
    if persists:
        assert summary["value"]["plants"] == pytest.approx(400, rel=0.1) and len(warned) == 1
    else:
        assert summary["value"]["lambda_s"] == pytest.approx(0.5, rel=0.06)


def test_an_allee_threshold_far_below_the_equilibrium():
    with pytest.warns(UserWarning, match="Allee effect"):
        Population(annual("2 * n / (1 + n) / (1 + n / 1e7)", {}, {"n": 1})).summary()


def test_a_fixed_supply_does_not_regulate_a_population_with_other_births():
    transitions = [("a", "a", "births", "places / n"), ("a", "a", "births", "buds")]
    keys = {"parameters": {"places": 30, "buds": [0.9, 1.6]}, "totals": {"n": {"a": 1}}} | TWO_YEARS
    model = life_cycle({"a": {}}, transitions, **keys)
    summary, (warning,) = with_warnings(Population(model, years=2000).summary)
    assert summary["value"]["log_lambda_s"] == pytest.approx(mean_log(model, [0.9, 1.6]))
    assert "without bound" in warning.cause


def test_the_start_leaves_no_heritable_state_empty():
    """The middle does best in the average year. Where generations overlap, the two specialists displace it."""
    transitions = [("a", "a", "rate", 0.9), ("a", "a", "births", "10 * fit / all")]
    keys = {"parameters": {"best": [-2, 2]}, "rates": {"fit": "exp(-(size - best)^2)"}, "totals": {"all": {"a": "fit"}}}
    found = Population(life_cycle(sized(-2.5, 2.5), transitions, **keys | TWO_YEARS), mesh=5, years=3000)
    structure, _ = with_warnings(found.structure)
    assert structure["share"].tolist() == pytest.approx([0.5, 0, 0, 0, 0.5], abs=0.03)


def contest(births, start=1):
    """Fiercer individuals take more, but leave less for all."""
    totals = {"n": 1, "fierceness": "x"}
    return annual(
        f"{births} * exp(3 * (x - fierceness / n)) / (1 + n / 50)", {"x": start}, totals, bounds={"x": [0.2, 6]}
    )


def test_selection_that_leads_to_extinction():
    found, (warning,) = with_warnings(Population(contest("8 / (1 + x^2)"), years=100, burn_in=20).ess, "x")
    assert found.attrs["status"] == "extinction" and found.attrs["uninvadable"] is None
    assert float(warning.cause.rpartition("x = ")[2].rstrip(".")) == pytest.approx(np.sqrt(7), abs=2e-3)


def test_a_stretch_of_extinction_is_not_leapt_over():
    model = contest("(0.5 + (x - 3)^2 / 2)", start=0.5)
    found, (warning,) = with_warnings(Population(model, years=100, burn_in=20).ess, "x")
    assert found.attrs["status"] == "extinction"
    assert float(warning.cause.rpartition("x = ")[2].rstrip(".")) == pytest.approx(2, abs=2e-3)


def test_a_distant_invader_may_leap_a_stretch_of_extinction():
    births = "(2 * exp(-(x + 1)^2 * 4) + 4 * exp(-(x - 1)^2 * 4)) / (1 + n / 100)"
    found, _ = with_warnings(
        Population(annual(births, {"x": -1.1}, {"n": 1}, bounds={"x": [-2, 2]}), years=100).ess, "x"
    )
    assert found["value"][["x", "plants"]].tolist() == pytest.approx([1, 300], rel=1e-3)


def test_an_allee_effect_that_only_good_years_overcome():
    """The average year declines at any number. With its booms, it grows from about 1,000 individuals upwards."""
    transitions = [("a", "a", "rate", 0.9), ("a", "a", "births", "0.09 * exp(e) * n / (300 + n) / (1 + n / 1e5)")]
    keys = {"parameters": {"e": 0}, "totals": {"n": {"a": 1}}, "environment": {"year_sd": {"e": 1}}}
    summary, warned = with_warnings(Population(life_cycle({"a": {}}, transitions, **keys), years=2000).summary)
    assert summary["value"]["plants"] > 1e4 and "Allee effect" in warned[0].cause


def test_a_run_too_short_for_numbers_to_settle():
    transitions = [("a", "a", "rate", 0.995), ("a", "a", "births", "0.01 * exp(e) / (1 + n / 100)")]
    keys = {"parameters": {"e": 0}, "totals": {"n": {"a": 1}}, "environment": {"year_sd": {"e": 0.5}}}
    _, warned = with_warnings(Population(life_cycle({"a": {}}, transitions, **keys), years=1000).summary)
    assert any("about 400 years to return" in warning.cause for warning in warned)
