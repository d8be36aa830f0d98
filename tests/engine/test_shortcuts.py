"""The shortcuts are chosen where they should be, and equal the plain stepper in the long runs that they are for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from life_cycles import random_life_cycle
from reference.flowering_dense import Dense
from support import bundled, plain_model, random_model, system_of, without_shortcuts

from stochipm import Model
from stochipm.analysis.demography import demography
from stochipm.analysis.ess import describe_ess, search_ess
from stochipm.analysis.forecasts import forecast
from stochipm.analysis.perturbation.ltre import ltre
from stochipm.analysis.stage_files.perturbations import to_parameters_and_rates
from stochipm.engine import projection
from stochipm.engine import system as systems
from stochipm.engine.invasion import Invasion
from stochipm.engine.projection import Projector
from stochipm.engine.residents import project_resident
from stochipm.engine.shortcuts.choice import choose_projector
from stochipm.engine.shortcuts.factored_kernels import FactoredProjector, has_factored_kernels
from stochipm.engine.shortcuts.factored_normal import factored_normal
from stochipm.engine.shortcuts.prepared_steps import PreparedProjector
from stochipm.engine.shortcuts.segments import step_in_segments
from stochipm.engine.shortcuts.whole_matrices import MatrixProjector
from stochipm.engine.stationary import Stationary
from stochipm.engine.yearly_kernels import YearlyKernels, founder

YEARS = 700


def varying(eviction="ignored", slope=0.5, variance=0.2, varies=("intercept", "size"), **changes):
    sds = {f"growth.{term}": 0.1 for term in varies} | {"survival.intercept": 0.5, "recruit_size.intercept": 0.2}
    growth = {"intercept": 2 * (1 - slope), "size": slope, "variance": variance}
    rates = {"growth": growth, "flowering": {"intercept": -4, "size": 1.5}, "seeds": {"intercept": 0, "size": 1.2}}
    return plain_model(eviction=eviction, environment={"year_sd": sds}, **rates | changes)


MODELS = {
    "independent": varying(),
    "microsites": varying("corrected", establishment={"recruits": [10, 40]}),
    "one slope": varying("corrected", varies=["intercept"]),
    "one kernel": varying(varies=[]),
    "seed bank": bundled("carlina_seed_bank"),
}


def both(model, years=YEARS):
    quick = system_of(model, years=years)
    return quick, without_shortcuts(quick)


@pytest.mark.parametrize(
    ("name", "invaders", "residents", "expected"),
    [
        ("carlina_mixed", None, 1, "FactoredProjector"),
        ("carlina_mixed", 1, 1, "FactoredProjector"),
        ("carlina_mixed", 5, 1, "SideBySideProjector"),
        ("carlina_mixed", 5, 100, "PooledProjector"),
        ("carlina_seed_bank", 5, 100, "SideBySideProjector"),
        ("onopordum", None, 1, "PreparedProjector"),
        ("onopordum", 5, 1, "RenewalProjector"),
    ],
)
def test_each_task_gets_its_shortcut(name, invaders, residents, expected):
    system = system_of(name)
    strategies = invaders and np.tile(system.estimate, (invaders, 1))
    assert type(choose_projector(system, strategies, residents)).__name__ == expected
    assert type(choose_projector(without_shortcuts(system), strategies, residents)) is Projector


def assert_prepared_steps_equal_plain_ones(system, strategy):
    resident = project_resident(without_shortcuts(system), system.estimate, len(system.years))
    kernels = YearlyKernels(system, strategy, resident.kernels.totals)
    projectors = PreparedProjector(system), Projector(system)
    quick, plain = trajectories = [projector.project(kernels) for projector in projectors]
    np.testing.assert_allclose(quick.growth, plain.growth, 1e-11)
    for found, expected in zip(*map(Projector.structures_and_values, projectors, trajectories), strict=True):
        np.testing.assert_allclose(found.structure, expected.structure, 1e-11, 1e-200)
        np.testing.assert_allclose(found.value, expected.value, 1e-11)
        for transition, *values in zip(
            system.transitions, found.expected_values, expected.expected_values, strict=True
        ):
            np.testing.assert_allclose(*map(transition.source.full, values), 1e-11)
    if system.supply:
        supplied = projectors[0].project_supplied(system.estimate, resident.start * resident.first_size, kernels.length)
        np.testing.assert_allclose(supplied.growth, resident.growth, 1e-11)
        for name, total in resident.kernels.totals.items():
            np.testing.assert_allclose(supplied.kernels.totals[name], total, 1e-11)


@settings(max_examples=25)
@given(st.integers(0, 9999))
def test_prepared_steps_equal_plain_ones_in_any_life_cycle(number):
    system = system_of(Model.parse(random_life_cycle(number), number), 8, 6, 3, 1, 3).simulated
    assert_prepared_steps_equal_plain_ones(system, system.estimate)


@pytest.mark.parametrize(("name", "log_seeds"), [("onopordum", 0), ("carlina_year_types", 0), ("carlina_mixed", 100)])
def test_prepared_steps_equal_plain_ones_in_flowering_plants(name, log_seeds):
    """These have ages and a fixed supply. So many seeds overflow unless they are rescaled every year."""
    system = system_of(name, years=120).evolving(["seeds.intercept"])
    assert_prepared_steps_equal_plain_ones(system, system.strategy({"seeds.intercept": log_seeds}))


@given(
    st.sampled_from(["ignored", "corrected"]),
    st.floats(-1.2, 1.5),
    st.floats(0.002, 3),
    st.sampled_from([[], ["intercept"], ["size"], ["intercept", "size"]]),
    st.integers(5, 40),
)
def test_a_factored_normal_has_the_cells_of_the_matrix(eviction, slope, variance, varies, mesh):
    system = system_of(varying(eviction, slope, variance, varies), mesh, 40)
    values, transition = system.values_in(slice(6)), system.transitions[0]
    found, cells = factored_normal(transition, values), values.cells(transition.formula.size.cells)[:, 0, 0]
    assert found or variance < 0.1
    if found:
        product = found.before[:, :, None] * found.band * found.after[:, None]
        assert product == pytest.approx(cells, rel=1e-10, abs=1e-100)


@pytest.mark.parametrize("mean", ["size^2 / 4", "min(size, 2)", "2 + (size > 2)", "4 / (1 + size)", "abs(size - 1)"])
def test_a_mean_that_is_no_line_is_not_factored(mean):
    def can_be_factored(mean):
        growth = {"from": "a", "to": "a", "rate": "logistic(s)", "size": f"normal({mean}, 0.5)"}
        keys = {"format": 2, "stages": {"a": {"size": {"lower": 0, "upper": 4}}}, "parameters": {"s": 0}}
        keys |= {"transitions": {"growth": growth}, "environment": {"year_sd": {"s": 1}}}
        return has_factored_kernels(system_of(Model.parse(keys, "test")))

    assert can_be_factored("exp(s) * (1 - size / 2)") and not can_be_factored(mean)


@pytest.mark.parametrize("name", MODELS)
def test_segments_equal_stepping_year_by_year(name, monkeypatch):
    monkeypatch.setattr(systems, "STRETCH_BYTES", 8 * 21 * 500)  # so that one stretch hands over to the next
    monkeypatch.setattr(projection, "KEPT_BYTES", 0 if name == "one slope" else 2**27)
    quick, plain = both(MODELS[name], 960)
    resident, expected = Stationary(quick), Stationary(plain)
    step = choose_projector(quick).step_without_matrices(resident.kernels, slice(0, 490))
    assert step_in_segments(step, founder(quick), 490)
    assert resident.log_size == pytest.approx(expected.log_size, abs=1e-9)
    for total in expected.kernels.totals:
        assert resident.kernels.totals[total] == pytest.approx(expected.kernels.totals[total], rel=1e-10)
    for found, vectors in zip(resident.structures_and_values(), expected.structures_and_values(), strict=True):
        np.testing.assert_allclose(found.structure, vectors.structure, 1e-10, 1e-200)
        np.testing.assert_allclose(found.value, vectors.value, 1e-10)
    invader = quick.estimate * np.where(np.arange(len(quick.estimate)) == 0, 0.9, 1)
    found, wanted = (Invasion(one).gradient(invader, Invasion(one).residents(one.estimate)) for one in (quick, plain))
    assert np.append(*found) == pytest.approx(np.append(*wanted), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", ["independent", "microsites", "one slope"])
def test_the_analyses_of_a_long_run_equal_those_of_its_matrices(name):
    quick, plain = map(Stationary, both(MODELS[name]))
    if name != "microsites":
        found, expected = (demography(one, 1).summary for one in (quick, plain))
        alone = demography(quick, 1, errors=False).summary
        for key, estimate in expected.items():
            assert (found[key].value, found[key].mc_se) == pytest.approx((estimate.value, estimate.mc_se), rel=1e-8)
            assert alone[key].value == pytest.approx(estimate.value, rel=1e-9)
        for method, shares in ltre(plain).shares.items():
            found = {term: share.value for term, share in ltre(quick).shares[method].items()}
            assert found == pytest.approx({term: share.value for term, share in shares.items()}, abs=1e-8)
    found, expected = (to_parameters_and_rates(one).to_dict() for one in (quick, plain))
    for key in ("parameters.sensitivity", "parameters.sensitivity_added_variance", "survival.elasticity"):
        assert found[key] == pytest.approx(expected[key], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        varying(),
        *(random_model(1).replaced(establishment=how) for how in ({"probability": 0.04}, {"recruits": [9, 40]})),
    ],
)
def test_a_long_run_equals_the_dense_reference(model):
    system = system_of(model, 12, YEARS)
    assert isinstance(choose_projector(system), FactoredProjector | MatrixProjector)
    found = Invasion(system).fitness(system.strategy({"intercept": -3}), Invasion(system).residents(system.estimate))
    expected = Dense(model, system.years, 12, 2).log_lambda({"intercept": -3}, {})
    assert found.log_lambda.item() == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("recruits", [None, [9, 40]])
@pytest.mark.parametrize("log_seeds", [0, 30])
def test_sizes_at_a_few_years_are_those_of_the_whole_trajectory(recruits, log_seeds):
    """So many seeds overflow between rescalings, and must be stepped year by year."""
    model = random_model(1).replaced(establishment={"recruits": recruits} if recruits else {"probability": 0.04})
    system = system_of(model, 12, YEARS).evolving(["seeds.intercept"])
    totals, invader = (
        Invasion(system).residents(system.estimate).totals,
        system.strategy({"seeds.intercept": [log_seeds]}),
    )
    found, expected = (kind(system).invader_log_sizes(invader, totals, 1) for kind in (MatrixProjector, Projector))
    assert found == pytest.approx(expected, rel=1e-12)
    kernels = YearlyKernels(system, invader[0], {name: values[:, 0] for name, values in totals.items()})
    assert MatrixProjector(system).project(kernels).log_size[system.years.edges] == pytest.approx(expected.ravel())


def test_segments_that_never_meet_are_given_up():
    """A strict biennial remembers for ever how its two cohorts began."""
    births = np.random.default_rng(1).uniform(1, 3, YEARS)

    def step(now, years):
        return np.column_stack([now[:, 1] * births[years], now[:, 0] / 2])

    assert step_in_segments(step, np.array([0.3, 0.7]), YEARS) is None


@settings(max_examples=6)
@given(st.integers(0, 999))
def test_replicates_side_by_side_equal_each_alone(number):
    model = random_model(number, ["types", "random"][number % 2]) if number % 3 else varying()
    model = model.replaced(establishment={"probability": 0.04})
    resident = Stationary(system_of(model, 10))
    runs, start = list(forecast.futures(model, 6, 100, 2, None)), 3 * founder(resident.system)
    together, alone = (
        forecast._trajectories_together(resident, start, runs),
        forecast._trajectories_alone(resident, start, runs, 0),
    )
    for found, expected in zip(together, alone, strict=True):
        assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "free"),
    [
        ("carlina_mixed", ["intercept"]),
        ("carlina_year_types", ["intercept", "age"]),
        ("carlina_seed_bank", ["threshold"]),
    ],
)
def test_a_piloted_search_ends_where_a_full_one_does(name, free):
    quick, plain = (system_of(name, years=4000).evolving(free) for _ in range(2))
    plain.pilot = None
    found, expected = (describe_ess(one, search_ess(one, free)) for one in (quick, plain))
    assert found.path[0]["stage"].startswith("short_") and found.path[-1]["stage"] == "gradient"
    assert (found.status, found.uninvadable) == (expected.status, expected.uninvadable)
    for trait in free:
        assert found.strategy[trait] == pytest.approx(expected.strategy[trait], abs=0.01 * found.strategy_mc_se[trait])
    for key, estimate in expected.summary.items():
        assert found.summary[key].mc_se == pytest.approx(estimate.mc_se, rel=0.15, abs=1e-12)
