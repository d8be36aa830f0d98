"""The model file, and the years drawn from it."""

import numpy as np
import pytest
from scipy.stats import truncnorm
from support import bundled, plain_model, random_model

from stochipm import InputError, Model, load_model
from stochipm.files import read_stage, write_stage
from stochipm.model.variants import hold_year_type, vary_only
from stochipm.model.years import Years, draw_years, year_covariance


@pytest.mark.parametrize("number", range(12))
def test_models_and_years_survive_a_round_trip(number, tmp_path):
    model = random_model(number)
    model.save(tmp_path / "model.yaml")
    assert Model.load(tmp_path / "model.yaml").replaced(stochipm=None) == model
    years = draw_years(model, 50, 5, 1)
    write_stage(tmp_path / "years.npz", years.to_dict(), 1)
    np.testing.assert_equal(Years.from_dict(read_stage(tmp_path / "years.npz")).to_dict(), years.to_dict())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"survivl": {}}, "unknown key 'survivl'. Did you mean 'survival'"),
        ({"survival": {"intercept": 1, "sizes": 1}}, "survival: unknown term 'sizes'"),
        ({"survival": {"intercept": "high"}}, "survival.intercept: should be a valid number"),
        ({"survival": {"intercept": float("nan")}}, "survival.intercept: should be a finite number"),
        ({"survival": {"size": 1}}, "survival.intercept: this key is required"),
        ({"survival": {"intercept": 1, "age": 1}}, "needs 'max_age'"),
        ({"survival": {"intercept": 1, "quality": 1}}, "needs 'quality_sd'"),
        ({"survival": {"intercept": [1, 2]}}, "2 values for 0 environment.year_types"),
        ({"growth": {"intercept": 1, "variance": 0}}, "growth.variance: must be above 0"),
        ({"flowering": {"intercept": 1, "spline1": 0}}, "spline1 to splineN"),
        ({"size": {"lower": 4, "upper": 1}}, "must be below upper"),
        ({"establishment": {}}, "either 'recruits'"),
        ({"max_age": True}, "not a yes/no setting"),
        ({"format": 3}, "reads formats up to 2, not 3"),
        ({"environment": {"year_sd": {"survival.size": 1}}}, "'survival.size' cannot vary"),
        ({"environment": {"year_types": [1, 2], "transitions": [[1, 0], [0, 1]]}}, "must be reachable"),
        ({"environment": {"year_types": [1, 2], "transitions": [[1, 1], [1, 1]]}}, "must sum to 1"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        plain_model(**changes)


@pytest.mark.parametrize(
    ("text", "message"), [("a: 1\na: 2\n", "line 2: 'a' is given twice"), ("a: [1\n", "line 2"), ("- 1", "key: value")]
)
def test_bad_yaml_is_named(text, message, tmp_path):
    (tmp_path / "model.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "model.yaml")


def test_random_effects_have_the_stated_distribution():
    model = bundled("carlina_mixed")
    years, (names, covariance) = draw_years(model, 200_000, 0, 1), year_covariance(model)
    limit = 3.090232306167813
    assert np.cov(years.effects.T) == pytest.approx(covariance * truncnorm.var(-limit, limit), abs=0.01)
    assert covariance[names.index("growth.intercept"), names.index("recruit_size.intercept")] == pytest.approx(
        0.040221, rel=1e-5
    )
    assert np.abs(years.effect("survival.size")).max() == pytest.approx(0.413605 * limit, rel=0.01)


def test_centred_slopes_leave_the_centre_alone():
    model = bundled("carlina_mixed_centred")
    centred, raw = (draw_years(one, 100, 0, 1) for one in (model, bundled("carlina_mixed")))
    at_centre = centred.effect("survival.intercept") + model.environment.centres["survival"] * centred.effect(
        "survival.size"
    )
    assert at_centre == pytest.approx(raw.effect("survival.intercept"))


def test_autocorrelated_effects():
    model = plain_model(environment={"year_sd": {"seeds.intercept": 1}, "autocorrelation": 0.7})
    effect = draw_years(model, 100_000, 0, 1).effect("seeds.intercept")
    assert [np.corrcoef(effect[lag:], effect[:-lag])[0, 1] for lag in (1, 3)] == pytest.approx([0.7, 0.343], abs=0.015)


def test_markov_year_types():
    transitions = [[0.9, 0.1], [0.3, 0.7]]
    model = plain_model(
        seeds={"intercept": [2, 4]}, environment={"year_types": ["dry", "wet"], "transitions": transitions}
    )
    row, counts = draw_years(model, 50_000, 0, 1).row, np.zeros((2, 2))
    np.add.at(counts, (row[:-1], row[1:]), 1)
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(np.array(transitions), abs=0.015)
    assert model.means("seeds")["intercept"] == pytest.approx(0.75 * 2 + 0.25 * 4)


def test_variants_share_their_years_and_seeds_do_not():
    model = bundled("carlina_year_types")
    full, survival = (draw_years(one, 100, 0, 5) for one in (model, vary_only(model, ["survival"])))
    assert survival.names == ("survival.intercept",)
    assert (survival.effect("survival.intercept") == full.effect("survival.intercept")).all()
    assert (full.covariates["recruits"] == np.array(model.establishment.recruits)[full.row]).all()
    assert (draw_years(model, 100, 0, 6).row != full.row).any()
    held = hold_year_type(model, 2)
    assert draw_years(held, 100, 0, 5).constant
    assert (held.survival["intercept"], held.establishment.recruits) == (model.survival["intercept"][2], [17])


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "stage.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="later stochipm"):
        read_stage(tmp_path / "stage.json")
