"""A flowering plant gives the same numbers from a file of either format."""

import json
from dataclasses import astuple
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain_model, random_model, system_of
from two_spellings import spelt_out

from stochipm import InputError
from stochipm.analysis.demography import demographies, demography
from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.analysis.ess_rows import ess_estimates
from stochipm.analysis.evolution.landscape import axis
from stochipm.analysis.forecasts.forecast import forecast
from stochipm.analysis.perturbation.kernel import elasticities
from stochipm.analysis.resident import ResidentSummary, summarise
from stochipm.analysis.stage_files.regulated import (
    demography_content,
    forecast_content,
    ltre_content,
    read_demographies,
    read_fixed_establishment_forecast,
    read_forecast,
    read_ltre,
)
from stochipm.engine.stationary import Stationary
from stochipm.files import read_stage, write_stage
from stochipm.flowering.plants import is_flowering_plant
from stochipm.flowering.traits import term_columns
from stochipm.study.replicate import quantities
from stochipm.study.summary import (
    demography_estimates,
    forecast_estimates,
    population_estimates,
    summary_rows,
)

SEED = 3
THISTLE = plain_model(
    survival={"intercept": -0.8, "size": 0.6},
    flowering={"intercept": -5.0, "size": 1.8},
    growth={"intercept": 1.0, "size": 0.7, "variance": 0.2},
    seeds={"intercept": 0.2, "size": 1.8},
    establishment={"recruits": [10, 40, 90]},
    environment={"year_sd": {"survival.intercept": 0.5, "flowering.intercept": 0.4}},
)


def through_a_file(content, model, folder):
    write_stage(folder / "stage.json", content, SEED, model.format)
    return read_stage(folder / "stage.json")


def summary_of(model, folder):
    """The rows of summary.csv, by way of the stage files."""
    resident = Stationary(system_of(model, mesh=12, seed=SEED))
    versions = read_demographies(through_a_file(demography_content(resident, SEED), model, folder))
    content = forecast_content(
        resident, SEED, partial(forecast, horizon=5, threshold=0.7, replicates=10, seed=SEED), is_study=True
    )
    forecasts = through_a_file(content, model, folder)
    estimates = (
        demography_estimates(versions)
        | forecast_estimates(read_forecast(forecasts), read_fixed_establishment_forecast(forecasts))
        | population_estimates(ResidentSummary({}, summarise(resident).summary()), elasticities(resident))
    )
    return {row.quantity: (row.value, row.mc_se) for row in summary_rows(estimates, {}, versions[0].fixed)}


def assert_same(first, second, tolerance=1e-7):
    assert list(first) == list(second)
    for name in first:
        assert first[name] == pytest.approx(second[name], rel=tolerance, abs=1e-9, nan_ok=True), name


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_summary_is_the_same(tmp_path_factory, number):
    model, folder = random_model(number), tmp_path_factory.mktemp("stages")
    assert_same(summary_of(model, folder), summary_of(spelt_out(model), folder))


def test_microsites_are_taken_away_in_both_ways(tmp_path):
    """With rates that ignore size and the year, N(t + 1) = (0.37 + establishment x 5.0) N(t)."""
    model = plain_model(establishment={"recruits": [10, 90]})
    survival, flowering = 1 / (1 + np.exp(-0.5)), 1 / (1 + np.exp(0.4))
    staying, seeds = survival * (1 - flowering), survival * flowering * np.exp(3)
    years = system_of(model, seed=SEED).years
    recruits = years.covariates["recruits"][slice(*years.edges[[0, -1]])]
    for spelling in (model, spelt_out(model)):
        rows = {name: value for name, (value, _) in summary_of(spelling, tmp_path).items()}
        assert rows["lambda_s_fixed_establishment"] == pytest.approx(
            staying + rows["establishment_probability"] * seeds
        )
        yearly = staying + recruits / rows["mean_total.all_seeds"] * seeds
        assert rows["log_lambda_s_fixed_totals"] == pytest.approx(np.log(yearly).mean())
        assert (rows["lambda_s"], rows["variance_of_log_size"]) == (1, 0)
        assert rows["probability_of_flowering"] == pytest.approx(survival * flowering / (1 - staying))


def test_each_format_keeps_the_meaning_of_its_stage_files(tmp_path):
    contents = {}
    for model in (THISTLE, spelt_out(THISTLE)):
        resident = Stationary(system_of(model, seed=SEED))
        by_establishment, by_totals = (version.summary["lambda_s"].value for version in demographies(resident, SEED))
        stage = through_a_file(demography_content(resident, SEED), model, tmp_path)
        assert stage["summary"]["lambda_s"]["value"] == (by_establishment if model.format == 1 else by_totals)
        assert demography(resident, SEED).summary["lambda_s"].value == by_establishment != by_totals
        contents[model.format] = through_a_file(ltre_content(resident, SEED), model, tmp_path)
    assert "recruits" in json.dumps(contents[2]["shares"])
    shares = [read_ltre(stage).shares["first_order"] for stage in contents.values()]
    assert_same(*({term: astuple(share) for term, share in own.items()} for own in shares))


def test_a_bootstrap_replicate_is_the_same():
    search = {"free": ["intercept"], "fixed": {}}
    first, second = (quantities(system_of(model), SEED, search, 0.5, 10) for model in (THISTLE, spelt_out(THISTLE)))
    assert first[0] == second[0] == "converged"
    assert_same(first[1], second[1])
    assert {"lambda_s", "lambda_s_fixed_totals", "size_at_flowering", "ess_threshold"} <= set(first[1])


def found_by(model, free, step=False):
    system = system_of(model, cache=True).evolving(free)
    ess = describe_ess(system, search_ess(system, free, step=step), checks=())
    estimates = ess_estimates(ess, free, system.named(system.estimate)) if ess.finite else {}
    return ess.status, {name: astuple(estimate) for name, estimate in estimates.items()}


@pytest.mark.parametrize(
    ("changes", "free", "step", "status"),
    [
        ({}, ["flowering.intercept"], False, "converged"),
        ({}, ["intercept", "size"], True, "step_function"),
        ({}, ["intercept", "intercept_sd"], False, "no_variation"),
        ({"seeds": {"size": 0}}, ["intercept"], False, "always_flowers"),
        ({"life_cycle": "iteroparous"}, ["intercept", "size"], False, "no_cost"),
    ],
)
def test_the_ess_is_the_same(changes, free, step, status):
    model = THISTLE.updated(changes)
    first, second = found_by(model, free, step), found_by(spelt_out(model), free, step)
    assert first[0] == second[0] == status
    assert_same(first[1], second[1], 1e-5)


def test_a_landscape_has_the_same_axes():
    for trait in ("intercept", "size", "intercept_sd"):
        systems = [system_of(model).evolving([trait]) for model in (THISTLE, spelt_out(THISTLE))]
        np.testing.assert_allclose(*(axis(system, system.estimate, trait, None, 3) for system in systems))


def test_bounds_hold_in_a_flowering_plant():
    bounded = spelt_out(THISTLE).updated({"bounds": {"flowering.intercept": [-5.01, -4.99]}})
    assert found_by(bounded, ["intercept"])[0] == "bound"
    with pytest.raises(InputError, match="no bounds"):
        found_by(bounded, ["intercept", "size"], step=True)


def test_flowering_may_be_a_mean_over_plots():
    line = "flowering.intercept + flowering.size * size"
    rates = {
        "flowering": f"0.3 * logistic({line} - 1) + 0.7 * logistic({line} + 0.5)",
        "flowering_logit": "log(flowering / (1 - flowering))",
    }
    averaged = spelt_out(THISTLE).updated({"rates": rates})
    assert is_flowering_plant(averaged)
    system = system_of(averaged)
    np.testing.assert_allclose(term_columns(system)["size"].ravel(), system.mesh.only.size)
    # Bounds that it never meets send the same question to the search for any life cycle.
    general = averaged.updated({"bounds": {"flowering.intercept": [-15, 5]}})
    first, second = (found_by(model, ["intercept"])[1]["ess_intercept"][0] for model in (averaged, general))
    assert first == pytest.approx(second, abs=1e-3)
    # Steep curves in plots that differ a little are nearly the step of one plot.
    (status, steps), (_, plain) = (found_by(model, ["intercept", "size"], True) for model in (averaged, THISTLE))
    assert status == "step_function"
    assert steps["ess_threshold"][0] == pytest.approx(plain["ess_threshold"][0], rel=0.03)


def test_first_flowering_ignores_what_comes_after_it():
    route = {"from": "plants", "to": "plants", "size": "normal(1, 1)"}
    perennial = spelt_out(plain_model(life_cycle="iteroparous", mortality="after_flowering")).updated(
        {
            "rates": {"survival_if_not": "0.8", "survival_if_flowered": "0.3"},
            "transitions": {
                "growth": {"rate": "(1 - flowering) * survival_if_not"},
                "growth_after_flowering": route | {"rate": "flowering * survival_if_flowered"},
            },
        }
    )
    found, flowering = demography(Stationary(system_of(perennial)), SEED).summary, 1 / (1 + np.exp(0.4))
    assert found["age_at_flowering"].value == pytest.approx(1 / (1 - 0.8 * (1 - flowering)))
